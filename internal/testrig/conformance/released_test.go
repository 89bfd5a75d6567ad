package conformance_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hopd/internal/lab"
	"hopd/internal/lab/air"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

var releasedAlgorithms = []string{"link-state", "distance-vector", "static", "flooding", "attractor", "consensus", "cluster"}

// Six radios stand in a row, and each hears the next two. A cable leads on from the last.
const (
	mixedMap = `{"n0": {"n1": 1, "n2": 1}, "n1": {"n2": 1, "n3": 1}, "n2": {"n3": 1, "n4": 1},
		"n3": {"n4": 1, "n5": 1}, "n4": {"n5": 1}, "n5": {"n6": 1}}`
	radios = 6
)

// So an old router stands between new ones, and is all that joins them once the next has gone.
var oldRouters = []int{1, 4, 6}

const overUDP = `interface "eth*" { transport = "udp" }` + "\n"

var withKey = fmt.Sprintf("key \"a\" { secret = %q }\n", strings.Repeat("5a", 32))

func TestMeshOfOldAndNewRoutersRoutes(t *testing.T) {
	for _, algorithm := range releasedAlgorithms {
		for name, key := range map[string]string{"open": "", "keyed": withKey} {
			t.Run(algorithm+"/"+name, func(t *testing.T) {
				t.Parallel()
				mixedMesh(t, algorithm, key)
			})
		}
	}
}

// Old and new routers alternate round a ring, so every link joins the two versions.
func TestWiresBetweenOldAndNewRoutersHeal(t *testing.T) {
	for name, extra := range map[string]string{"raw": "", "raw keyed": withKey, "udp": overUDP, "udp keyed": withKey + overUDP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mesh := labtest.Build(t, "ring:4")
			versions := []lab.Hopd{labtest.Hopd(t), labtest.Released(t)}
			for i, r := range mesh.Routers {
				hopd := versions[i%2]
				hopd.Extra = extra
				_, err := r.Start(hopd)
				labtest.Check(t, err)
			}
			labtest.Reach(t, mesh.Routers...)
			labtest.Check(t, mesh.Links[0].Cut())
			labtest.Reach(t, mesh.Routers...)
			checkNoRefusals(t, mesh)
		})
	}
}

func mixedMesh(t *testing.T, algorithm, extra string) {
	mesh := labtest.New(t)
	for i := range radios + 1 {
		_, err := mesh.AddRouter(fmt.Sprint("n", i))
		labtest.Check(t, err)
	}
	radio, err := mesh.AddRadio(air.WiFi(), mesh.Routers[:radios]...)
	labtest.Check(t, err)
	labtest.Check(t, radio.SetLosses(func(from, to *lab.Router) float64 {
		return 1 - air.Reach(0.4*float64(max(from.Index-to.Index, to.Index-from.Index)/3*3))
	}))
	_, err = mesh.Connect(mesh.Routers[radios-1], mesh.Routers[radios])
	labtest.Check(t, err)
	if algorithm == "static" {
		file := filepath.Join(mesh.Dir(), "mesh.json")
		labtest.Check(t, os.WriteFile(file, []byte(mixedMap), 0o600))
		extra += fmt.Sprintf("topology = %q\n", file)
	}
	start := func(r *lab.Router, hopd lab.Hopd) {
		hopd.Algorithm, hopd.Extra = algorithm, extra
		_, err := r.Start(hopd)
		labtest.Check(t, err)
	}
	for _, r := range mesh.Routers {
		if slices.Contains(oldRouters, r.Index) {
			start(r, labtest.Released(t))
		} else {
			start(r, labtest.Hopd(t))
		}
	}
	first, last := mesh.Routers[0], mesh.Routers[radios]
	labtest.Reach(t, first, mesh.Routers[1], mesh.Routers[3], last)

	labtest.Listening(t, mesh.Routers[2])
	labtest.Check(t, mesh.Routers[2].Process().Stop())
	labtest.Reach(t, first, mesh.Routers[3], last)

	mesh.Routers[1].Process().Kill()
	start(mesh.Routers[1], labtest.Hopd(t))
	labtest.Reach(t, first, mesh.Routers[4], last)
	checkNoRefusals(t, mesh)
}

func checkNoRefusals(t *testing.T, mesh *lab.Lab) {
	t.Helper()
	for _, r := range mesh.Routers {
		if log := r.Process().Log(); strings.Contains(log, "a frame from") {
			t.Errorf("%s has refused a frame:\n%s", r, log)
		}
	}
}
