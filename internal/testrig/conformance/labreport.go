package conformance

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/proto"
)

// LabReportGraph is the four-node graph of Mansilla and Escalante's lab report.
const LabReportGraph = `{"A": {"B": 1, "C": 4}, "B": {"C": 2, "D": 6}, "C": {"D": 1}}`

// labReportRoutes were worked out on paper. The chain A-B-C-D beats both
// shortcuts (1+2 < 4 and 2+1 < 6), so every route lies along it.
var labReportRoutes = map[string][]string{
	"A": {"B via B at 100", "C via B at 300", "D via B at 400"},
	"B": {"A via A at 100", "C via C at 200", "D via C at 300"},
	"C": {"A via B at 300", "B via B at 200", "D via D at 100"},
	"D": {"A via C at 400", "B via C at 300", "C via C at 100"},
}

// LabReportRoutes checks the routes and costs of the lab report, and its ten
// pings from A to D, at the start and after each router has lost its power.
func LabReportRoutes(t *testing.T, p Profile) {
	g, err := topology.Parse([]byte(LabReportGraph))
	if err != nil {
		t.Fatal(err)
	}
	m, err := sim.New(g, sim.Options{Algorithm: p.Algorithm, Configure: func(_ *sim.Router, c *config.Config) {
		if p.Configure != nil {
			p.Configure(g, c)
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	check := func(when string) {
		m.Run(3 * time.Second)
		for _, r := range m.Routers {
			if got := RoutesOf(r); !slices.Equal(got, labReportRoutes[r.Name]) {
				t.Errorf("%s, %s has %q, want %q", when, r.Name, got, labReportRoutes[r.Name])
			}
		}
		a, d, pongs := m.Routers[0], m.Routers[3], 0
		for range 10 {
			a.Send(sim.Packet{To: d.Addr, Size: 100, Delivered: func(at *sim.Router, _ int) {
				at.Send(sim.Packet{To: a.Addr, Size: 100, Delivered: func(*sim.Router, int) { pongs++ }})
			}})
			m.Run(100 * time.Millisecond)
		}
		if pongs != 10 {
			t.Errorf("%s, %d of 10 pings were answered", when, pongs)
		}
	}
	check("after the start")
	for _, r := range m.Routers {
		r.PowerOff()
		m.Run(time.Second)
		r.Start()
		check("after restarting " + r.Name)
	}
}

// RoutesOf lists a router's routes in sorted order, each as "D via B at 400".
func RoutesOf(r *sim.Router) (lines []string) {
	for _, route := range r.Node().Routes() {
		line := fmt.Sprintf("%s via %s at %d", route.Name, route.Via[0].Link.Peer().Name, route.Cost.Measured())
		if route.Cost >= proto.BackupPenalty {
			line += " as a last resort"
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}
