package conformance_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/host/control"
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
			startAlternating(t, mesh, extra)
			labtest.Reach(t, mesh.Routers...)
			labtest.Check(t, mesh.Links[0].Cut())
			labtest.Reach(t, mesh.Routers...)
			checkNoRefusals(t, mesh)
		})
	}
}

// When an old router stops hearing a new one, the others on the switch must relay between them.
func TestSegmentOfOldAndNewRoutersRoutes(t *testing.T) {
	t.Parallel()
	mesh := addRouters(t, 4)
	segment, err := mesh.AddSegment(mesh.Routers...)
	labtest.Check(t, err)
	startAlternating(t, mesh, "")
	labtest.Reach(t, mesh.Routers...)
	labtest.Check(t, segment.SetLoss(mesh.Routers[0], mesh.Routers[1], 1))
	labtest.Reach(t, mesh.Routers...)
	checkNoRefusals(t, mesh)
}

// Each radio hears only the next, so every link and every relayed record joins the two versions.
func TestRadioLineOfOldAndNewRoutersRoutes(t *testing.T) {
	t.Parallel()
	mesh := addRouters(t, 5)
	radio, err := mesh.AddRadio(air.WiFi(), mesh.Routers...)
	labtest.Check(t, err)
	labtest.Check(t, radio.SetLosses(func(from, to *lab.Router) float64 {
		if max(from.Index-to.Index, to.Index-from.Index) == 1 {
			return 0
		}
		return 1
	}))
	startAlternating(t, mesh, "")
	labtest.Reach(t, mesh.Routers...)

	// A survey needs old routers to answer its trains.
	labtest.Poll(t, 2*labtest.Patience, 250*time.Millisecond, func() error { return checkProbed(t, mesh.Routers[2]) })
	labtest.Reach(t, mesh.Routers...)
	checkNoRefusals(t, mesh)
}

func checkProbed(t *testing.T, r *lab.Router) error {
	out, err := labtest.Hopd(t).Query(t.Context(), r, "show", "neighbors", "--json")
	if err != nil {
		return err
	}
	var neighbors []control.Neighbor
	labtest.Check(t, json.Unmarshal(out, &neighbors))
	unprobed := func(n control.Neighbor) bool { return n.CapacitySource != "probed" }
	if len(neighbors) != 2 || slices.ContainsFunc(neighbors, unprobed) {
		return fmt.Errorf("%s has %+v, want two probed links", r, neighbors)
	}
	return nil
}

func addRouters(t *testing.T, count int) *lab.Lab {
	mesh := labtest.New(t)
	for i := range count {
		_, err := mesh.AddRouter(fmt.Sprint("n", i))
		labtest.Check(t, err)
	}
	return mesh
}

// startAlternating runs this version on the even routers, and 0.2.0 on the odd ones.
func startAlternating(t *testing.T, mesh *lab.Lab, extra string) {
	versions := []lab.Hopd{labtest.Hopd(t), labtest.Released(t)}
	for i, r := range mesh.Routers {
		hopd := versions[i%2]
		hopd.Extra = extra
		_, err := r.Start(hopd)
		labtest.Check(t, err)
	}
}

func mixedMesh(t *testing.T, algorithm, extra string) {
	mesh := addRouters(t, radios+1)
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
