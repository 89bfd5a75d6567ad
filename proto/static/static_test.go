package static_test

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/simtest"
	"hopd/proto"
)

const square = `{"A": {"B": 1, "C": 1}, "B": {"D": 1}, "C": {"D": 1}}`

type mesh struct {
	*sim.Mesh
	warnings []string // "router kind"
}

// start wires four routers as a square, whatever their file says.
func start(t *testing.T, file string, rename map[string]string) *mesh {
	m, settings := &mesh{}, settingsFor(t, file)
	m.Mesh = simtest.New(t, simtest.Graph(t, square, 1), "", sim.Options{
		Algorithm: "static", MeasureCosts: true,
		Configure: func(r *sim.Router, c *config.Config) {
			if c.Settings = settings; rename[r.Name] != "" {
				c.Name = rename[r.Name]
			}
		},
		OnEvent: func(r *sim.Router, e proto.Event) {
			if e.Level == proto.Warning {
				m.warnings = append(m.warnings, r.Name+" "+e.Kind)
			}
		},
	})
	m.Run(3 * time.Second)
	return m
}

func (m *mesh) expect(t *testing.T, router int, want ...string) {
	t.Helper()
	if got := conformance.RoutesOf(m.Routers[router]); !slices.Equal(got, want) {
		t.Errorf("%s has %q, want %q", m.Routers[router].Name, got, want)
	}
}

func TestMeasurementsChangeNoCostButFailuresAreAvoided(t *testing.T) {
	m := start(t, conformance.LabReportGraph, nil)
	ab := m.Between(0, 1)
	ab.AB.Delay, ab.BA.Delay = 15*time.Millisecond, 15*time.Millisecond
	m.Run(5 * time.Minute)
	// The file's link from B to C is not wired, so the shortcuts are all that is left.
	m.expect(t, 0, "B via B at 100", "C via C at 400", "D via C at 500")
	if len(m.warnings) > 0 {
		t.Errorf("a sound mesh warns: %q", m.warnings)
	}
	m.Between(2, 3).Cut = true
	m.Run(10 * time.Second)
	m.expect(t, 0, "B via B at 100", "C via C at 400", "D via B at 700")
}

func TestLinksOutsideTheFileAreNotUsed(t *testing.T) {
	m := start(t, `{"A": {"B": 0.5}, "B": {"A": 3, "D": 1}, "D": {"C": 1}}`, nil)
	m.expect(t, 0, "B via B at 50", "C via B at 250", "D via B at 150")
	m.expect(t, 2, "A via D at 500", "B via D at 200", "D via D at 100")
}

func TestReloadTakesTheNewGraphWithoutLoss(t *testing.T) {
	m := start(t, `{"A": {"B": 1, "C": 2}, "D": {"B": 1, "C": 1}}`, nil)
	stream := m.Routers[0].Stream(m.Routers[3].Addr, 100, 5*time.Millisecond)
	m.Routers[0].Config.Settings = settingsFor(t, `{"A": {"B": 2.5, "C": 2}, "D": {"B": 1, "C": 1}}`)
	labtest.Check(t, m.Routers[0].Reload())
	m.Run(7 * time.Second)
	stream.Stop()
	m.Run(time.Second)
	m.expect(t, 0, "B via B at 250", "C via C at 200", "D via C at 300")
	if stream.Received != stream.Sent {
		t.Errorf("%d of %d packets arrived", stream.Received, stream.Sent)
	}
	if !slices.Contains(m.warnings, "D topology-differs") {
		t.Errorf("D has the old file, and the warnings are %q", m.warnings)
	}
}

func TestWrongNamesAreReported(t *testing.T) {
	for _, c := range []struct{ router, name, warning string }{
		{"B", "OpenWrt", "B topology-lacks-self"},
		{"B", "OpenWrt", "A topology-lacks-neighbor"},
		{"B", "A", "A duplicate-name"},
		{"B", "C", "D duplicate-name"},
		{"D", "A", "D duplicate-name"},
	} {
		if m := start(t, square, map[string]string{c.router: c.name}); !slices.Contains(m.warnings, c.warning) {
			t.Errorf("with %s called %s, the warnings are %q, want %q", c.router, c.name, m.warnings, c.warning)
		}
	}
}

func TestCorrectingANameBringsRoutes(t *testing.T) {
	m := start(t, conformance.LabReportGraph, map[string]string{"A": "OpenWrt"})
	m.expect(t, 0)
	m.Routers[0].Config.Name = "A"
	labtest.Check(t, m.Routers[0].Reload())
	m.Run(10 * time.Second)
	m.expect(t, 0, "B via B at 100", "C via C at 400", "D via C at 500")
}

func TestCheckNamesFileAndLine(t *testing.T) {
	dir := filepath.Dir(writeGraph(t, "{\"A\":\n{\"B\": 1,}}"))
	for text, want := range map[string][]string{
		"\nalgorithm = \"static\"":   {"hopd.hcl:2:", `topology = "mesh.json"`},
		"\ntopology = \"lost.json\"": {"hopd.hcl:2:", "lost.json"},
		"\ntopology = \"grid:3x3\"":  {"hopd.hcl:2:", "grid:3x3"},
		"\ntopology = \"mesh.json\"": {"hopd.hcl:2:", "mesh.json: line 2"},
	} {
		_, err := config.Parse("hopd.hcl", []byte(text), dir, node.Algorithms())
		for _, part := range want {
			if err == nil || !strings.Contains(err.Error(), part) {
				t.Errorf("%q gives %v, want it to say %q", text, err, part)
			}
		}
	}
}

func TestRoutersMatchByLabelOrIDAndCostsKeepTheirRatios(t *testing.T) {
	m := start(t, `{"nodes": [{"id": "1", "label": "A"}, {"id": "B", "label": "C"}, {"id": "C"}, {"id": "4", "label": "D"}], "edges": [
		{"source": "1", "target": "B", "weight": 2e6}, {"source": "1", "target": "C", "weight": 2e4},
		{"source": "C", "target": "4", "weight": 2e4}, {"source": "4", "target": "B", "weight": 3e4}]}`, nil)
	m.expect(t, 0, "B via C at 700", "C via C at 200", "D via C at 400")
}

func TestARoutersOwnExportGivesTheSameRoutes(t *testing.T) {
	m := start(t, `{"A": {"B": 4.5, "C": 1.23}, "D": {"B": 1, "C": 1}, "C": {"A": 7}}`, nil)
	export, err := json.Marshal(m.Routers[0].Node().Topology(m.Routers[0].Clock()))
	labtest.Check(t, err)
	again := start(t, string(export), nil)
	for i, r := range m.Routers {
		again.expect(t, i, conformance.RoutesOf(r)...)
	}
	again.expect(t, 0, "B via C at 323", "C via C at 123", "D via C at 223")
}
