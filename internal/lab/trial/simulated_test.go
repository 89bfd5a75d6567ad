package trial

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"hopd/internal/base/stats"
	"hopd/internal/lab/scenario"
	"hopd/internal/node"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// compile takes ";" for a line end, and graph for the text of mesh.json.
func compile(t *testing.T, graph, text string, seed uint64) *scenario.Timeline {
	t.Helper()
	dir := t.TempDir()
	labtest.Check(t, os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(graph), 0o600))
	s, err := scenario.Parse(filepath.Join(dir, "test.hcl"), []byte(strings.ReplaceAll(text, ";", "\n")))
	labtest.Check(t, err)
	timeline, err := s.Compile(seed)
	labtest.Check(t, err)
	return timeline
}

func simulate(t *testing.T, timeline *scenario.Timeline, algorithm string) *Result {
	t.Helper()
	r, err := Simulate(t.Context(), timeline, algorithm)
	labtest.Check(t, err)
	return r
}

func within[T stats.Figure | int | uint64](t *testing.T, what string, got, low, high T) {
	t.Helper()
	if math.IsNaN(float64(got)) || got < low || got > high {
		t.Errorf("%s is %v, not from %v to %v", what, got, low, high)
	}
}

func TestBestDeliveryIsThatOfTheMostReliablePath(t *testing.T) {
	// From a to c, 0.9 × 0.8 by b beats 0.5; the way back is clean, and direct.
	const graph = `{"links": [{"source": "a", "target": "b", "source_tq": 0.9}, {"source": "b", "target": "c", "source_tq": 0.8},
		{"source": "a", "target": "c", "source_tq": 0.5}]}`
	const text = `topology = "mesh.json"; duration = "24s"; warmup = "4s"
		flow {; from = "a"; to = "c"; }; flow {; from = "c"; to = "a"; }`
	r := simulate(t, compile(t, graph, text, 1), "link-state")
	within(t, "the best from a to c", r.Flows[0].BestDelivery, 0.7199, 0.7201)
	within(t, "the best from c to a", r.Flows[1].BestDelivery, 1, 1)
	within(t, "the best of all pairs", r.BestDelivery, (0.9+0.8+0.72+3)/6-1e-4, (0.9+0.8+0.72+3)/6+1e-4)

	var told [][2]time.Duration
	ctx := WithProgress(t.Context(), func(at, end time.Duration) { told = append(told, [2]time.Duration{at, end}) })
	r, err := Simulate(ctx, compile(t, graph, text+`; cut {; at = "14s"; link = ["a", "b"]; }`, 1), "link-state")
	labtest.Check(t, err)
	within(t, "the best from a to c, with a cut for half the time", r.Flows[0].BestDelivery, 0.605, 0.615)
	if len(told) < 24 || told[1] != [2]time.Duration{time.Second, 24 * time.Second} || told[10][1] != 24*time.Second {
		t.Errorf("the progress was %v", told)
	}
}

func TestSeedDecidesTheResult(t *testing.T) {
	const text = `topology = "geometric:6,0.6"; duration = "5s"; radio { range = 0.6 }; links { capacity = "2mbit" }
		move {; model = waypoint; speed = 0.05; }; restart {; at = "2s"; until = "3s"; random = 1; }`
	for _, algorithm := range node.AlgorithmNames() {
		run := func(seed uint64) string {
			r := simulate(t, compile(t, "", text, seed), algorithm)
			r.Seed = 0
			out, err := json.Marshal(r)
			labtest.Check(t, err)
			return string(out)
		}
		if first := run(1); first != run(1) || first == run(2) {
			t.Errorf("%s: runs must agree exactly when their seeds do, and only then", algorithm)
		}
	}
}

func TestEveryAlgorithmDeliversWithinComponents(t *testing.T) {
	path := filepath.Join(t.TempDir(), "mesh.json")
	labtest.Check(t, os.WriteFile(path, []byte(`{"A": {"B": 1}, "B": {"C": 1}, "D": {"E": 1}}`), 0o600))
	timeline, err := scenario.ForTopology(path).Compile(1)
	labtest.Check(t, err)
	for _, algorithm := range node.AlgorithmNames() {
		if r := simulate(t, timeline, algorithm); r.Sent != 8 || r.Delivery != 1 || !r.Converged.Known() || r.Sampled {
			t.Errorf("%s: %+v", algorithm, r)
		}
	}
}

func TestRomeDeliversBetweenAllConnectedPairs(t *testing.T) {
	timeline, err := scenario.ForTopology(labtest.MeshMap(t, "ninux-roma")).Compile(1)
	labtest.Check(t, err)
	if r := simulate(t, timeline, "link-state"); r.Sent != 19770 || r.Delivery != 1 {
		t.Errorf("%+v", r.Traffic)
	}
}

// The cheap way between A and C has two hops, where one would do.
const triangle = `{"A": {"B": 1, "C": 5}, "B": {"C": 1}}`

func TestLatencyAndStretchFollowThePath(t *testing.T) {
	r := simulate(t, compile(t, triangle, `topology = "mesh.json"; duration = "9s"; links { delay = "10ms" }`, 1), "link-state")
	within(t, "probes", r.Sent, 36, 36)
	within(t, "the median latency", r.Latency.P50, 10, 10)
	within(t, "p95", r.Latency.P95, 20, 20)
	within(t, "stretch", r.Stretch, 1.333, 1.334)
	within(t, "route changes", r.RouteChanges, 0, 0)
}

func TestOverloadFillsTheQueue(t *testing.T) {
	r := simulate(t, compile(t, "", `topology = "line:2"; duration = "9s"; links {; capacity = "1mbit"; queue = "30ms"; }
		flow {; from = n0; to = n1; rate = "2mbit"; size = 1000; }`, 1), "link-state")
	within(t, "delivery", r.Flows[0].Delivery, 0.45, 0.5)
	within(t, "the median latency", r.Flows[0].Latency.P50, 30, 40)
}

func TestPartitionCountsAgainstFlowsButNotProbes(t *testing.T) {
	r := simulate(t, compile(t, "", `topology = "line:3"; duration = "15s"; flow {; from = n0; to = n2; }
		partition {; at = "7s"; until = "11s"; nodes = [n0]; }`, 1), "link-state")
	within(t, "probes", r.Sent, 6*6+4*2, 6*6+4*2)
	within(t, "the outage", r.Flows[0].Outage, 4, 6)
	within(t, "the recovery", r.Recoveries[1].Took, r.Flows[0].Outage-4.1, (r.Flows[0].Outage-4)*1.2+0.05)
}

func TestAgentSettingsReachEveryRouter(t *testing.T) {
	const text = `topology = "ring:4"; duration = "30s"; probes { pairs = 0 };`
	quiet := simulate(t, compile(t, "", text, 1), "link-state")
	chatty := simulate(t, compile(t, "", text+`agent { hello_interval = "100ms" }`, 1), "link-state")
	within(t, "frames a second by default", quiet.ControlFrameRate, 0.1, 3)
	within(t, "frames a second on two links", chatty.ControlFrameRate, 18, 50)
}

func TestLossLowersDeliveryButDoesNotHideConvergence(t *testing.T) {
	r := simulate(t, compile(t, "", `topology = "line:16"; duration = "45s"; links { loss = "30%" }; probes { pairs = 60 }`, 1), "link-state")
	within(t, "convergence", r.Converged, 0, 20)
	within(t, "delivery", r.Delivery, 0.1, 0.4)
}

// lateMesh delivers nothing before a time, and everything at once after it.
type lateMesh struct {
	ledger       ledger
	clock, ready time.Duration
}

func (m *lateMesh) now() time.Duration        { return m.clock }
func (m *lateMesh) advance(to time.Duration)  { m.clock = max(m.clock, to) }
func (m *lateMesh) apply(scenario.Step) error { return nil }
func (m *lateMesh) totals() (totals, error)   { return totals{at: m.clock}, nil }
func (m *lateMesh) send(id int, _ scenario.Pair, _, _ int) error {
	if m.clock >= m.ready {
		m.ledger.arrive(id, m.clock, 1)
	}
	return nil
}

func TestWindowAwaitsConvergenceButNotForEver(t *testing.T) {
	timeline, err := scenario.ForTopology("line:3").Compile(1)
	labtest.Check(t, err)
	run := func(ready time.Duration) *Result {
		mesh := &lateMesh{ready: ready}
		r, err := play(t.Context(), timeline, mesh, &mesh.ledger)
		labtest.Check(t, err)
		return r
	}
	late := run(40 * time.Second)
	within(t, "convergence", late.Converged, 40, 45)
	within(t, "delivery", late.Delivery, 1, 1)
	if never := run(time.Hour); never.Converged.Known() || never.Delivery != 0 {
		t.Errorf("%+v", never)
	}
}
