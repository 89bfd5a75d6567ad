package topology

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

func parse(t rapid.TB, format string, args ...any) *Graph {
	t.Helper()
	g, err := Parse(fmt.Appendf(nil, format, args...))
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestAFigureIsUsedOrNamed(t *testing.T) {
	for fields, want := range map[string]struct {
		Link
		warning string
	}{
		`"weight": 3`:                             {Link: Link{Cost: 3}},
		`"Metric": 3, "label": "roof"`:            {Link: Link{Cost: 3}},
		`"cost": 2, "weight": 3`:                  {Link{Cost: 2}, `"weight" is not used`},
		`"distance": 3`:                           {Link{}, `"distance" is not used`},
		`"label": "1.5"`:                          {Link{}, `"label" is not used`},
		`"delay": "5ms"`:                          {Link: Link{Delay: 5 * time.Millisecond}},
		`"RTT (ms)": 5`:                           {Link: Link{Delay: 2500 * time.Microsecond}},
		`"delay_µs": 5`:                           {Link: Link{Delay: 5 * time.Microsecond}},
		`"delay": 5`:                              {Link{}, `"delay" is not used`},
		`"stats": {"jitter": 5}`:                  {Link{}, `"stats.jitter" is not used`},
		`"bandwidth": "20 Mbps"`:                  {Link: Link{Capacity: 20e6}},
		`"Capacity (Gbit/s)": 2.5`:                {Link: Link{Capacity: 2.5e9}},
		`"LinkSpeed": "1", "LinkSpeedRaw": 1e9`:   {Link: Link{Capacity: 1e9}},
		`"bw": 10`:                                {Link{}, `"bw" is not used`},
		`"rate_MBps": 10`:                         {Link{}, `"rate_MBps" is not used`},
		`"loss": "25%"`:                           {Link: Link{LossAB: 0.25, LossBA: 0.25}},
		`"Loss %": 0.5`:                           {Link: Link{LossAB: 0.005, LossBA: 0.005}},
		`"loss": 0.25`:                            {Link{LossAB: 0.25, LossBA: 0.25}, "read as a share"},
		`"loss": 25`:                              {Link{LossAB: 0.25, LossBA: 0.25}, "read as percent"},
		`"tq": 0.75`:                              {Link: Link{LossAB: 0.25, LossBA: 0.25}},
		`"tq": 200`:                               {Link{}, `"tq" is not used`},
		`"source_tq": 0.75, "loss": 0.5`:          {Link{LossAB: 0.25}, `"loss" is not used`},
		`"properties": {"lq": 0.75, "nlq": 0.5}`:  {Link: Link{LossAB: 0.5, LossBA: 0.25}},
		`"colour": "red", "load_bps": 5, "id": 1`: {},
	} {
		g := parse(t, `{"links": [{"source": "a", "target": "b", %s}]}`, fields)
		if diff := cmp.Diff(want.Link, g.Links[0], cmpopts.IgnoreFields(Link{}, "B", "Status")); diff != "" {
			t.Errorf("%s:\n%s", fields, diff)
		}
		if got := strings.Join(g.Warnings, "\n"); !strings.Contains(got, want.warning) || want.warning == "" && got != "" {
			t.Errorf("%s warns %q, want %q", fields, got, want.warning)
		}
	}
}

func TestDirections(t *testing.T) {
	const links = `"edges": [{"source": 1, "target": 2, "pdr": 0.5}, {"source": 2, "target": 1, "pdr": 0.75}, {"source": 2, "target": 3}]`
	g := parse(t, `{"directed": true, %s}`, links)
	if len(g.Links) != 2 || g.Links[0].LossAB != 0.5 || g.Links[0].LossBA != 0.25 || !strings.Contains(fmt.Sprint(g.Warnings), `1 link, such as "2 to 3"`) {
		t.Errorf("directed: %+v", g)
	}
	if g := parse(t, `{"directed": false, %s}`, links); len(g.Links) != 3 || len(g.Warnings) != 0 {
		t.Errorf("undirected: %+v", g)
	}
}

func TestOdditiesOfRealMapsAreWarnings(t *testing.T) {
	g := parse(t, `{"type": "NetworkCollection", "collection": [{"type": "NetworkRoutes"}, {"type": "NetworkGraph", "links": []},
		{"type": "NetworkGraph", "nodes": [{"id": 0, "local_addresses": ["10.0.1.1"]}, {"id": "0"}, {"id": [1, 2]}], "links": [
		{"source": "10.0.1.1", "target": [1, 2]}, {"source": "ic-0", "target": 0}, {"source": 0, "target": "10.0.1.1"}]}]}`)
	if len(g.Nodes) != 3 || len(g.Links) != 2 || g.ends(g.Links[0]) != "0 to 1,2" {
		t.Errorf("%+v", g)
	}
	for _, part := range []string{"only number 2 is read", "listed again", `such as "ic-0"`, "to itself"} {
		if !strings.Contains(fmt.Sprint(g.Warnings), part) {
			t.Errorf("no %q in %q", part, g.Warnings)
		}
	}
}

func TestCostsOfAnyScaleKeepTheirRatios(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scale := math.Pow10(rapid.IntRange(-30, 30).Draw(t, "exponent"))
		a, b := scale*rapid.Float64Range(1, 1e4).Draw(t, "a"), scale*rapid.Float64Range(1, 1e4).Draw(t, "b")
		g := parse(t, `{"A": {"B": %g, "C": %g}}`, a, b)
		first, second := math.Round(g.Links[0].Cost*HopdCost), math.Round(g.Links[1].Cost*HopdCost)
		if math.Abs(first/second/(a/b)-1) > 0.0101 || max(first, second) > 1e6 || len(g.Warnings) > 0 {
			t.Fatalf("%g and %g became %g and %g: %q", a, b, first, second, g.Warnings)
		}
		if shown := g.FileCost(g.Links[0].Cost); math.Abs(shown/a-1) > 1e-9 {
			t.Fatalf("%g is shown as %g", a, shown)
		}
	})
	if g := parse(t, `{"A": {"B": 0.25, "C": 10000}}`); g.Links[0].Cost != 0.25 || g.Links[1].Cost != 10000 {
		t.Errorf("costs that fit were changed: %+v", g.Links)
	}
	if g := parse(t, `{"A": {"B": 1, "C": 1e9}}`); !strings.Contains(fmt.Sprint(g.Warnings), "wider than hopd's range") {
		t.Errorf("the warnings are %q", g.Warnings)
	}
}

func TestHopdsExportKeepsNamesAndCosts(t *testing.T) {
	g := parse(t, `{"type": "NetworkGraph", "protocol": "hopd", "nodes": [{"id": "01", "label": "R\\x26D"}, {"id": "02", "label": "OpenWrt"},
		{"id": "03", "label": "OpenWrt"}], "links": [{"source": "01", "target": "02", "cost": 137}]}`)
	if byID, _ := g.Index("01"); byID != 0 || g.ends(g.Links[0]) != "R&D to 02" || g.Links[0].Cost != 1.37 {
		t.Errorf("%+v", g)
	}
}

func TestNamesStayText(t *testing.T) {
	g := parse(t, `{"label": "\u001b[2J", "nodes": [{"id": "a\u202eb", "label": "\u202e", "local_addresses": ["\u009b"], "uplink_state": "\u2066"}],
		"links": [{"source": "a\u202eb", "target": "\u200f", "interface": "\u001b", "delay\u202e": "\u001b"}]}`)
	if all := fmt.Sprintf("%+v", g); strings.ContainsAny(all, "\x1b\u009b\u202e\u2066\u200f") {
		t.Errorf("%q", all)
	}
	if _, err := g.Index("a\u202eb"); err != nil {
		t.Error(err)
	}
}

func TestDegreesBecomeMetres(t *testing.T) {
	g := parse(t, `{"links": [], "nodes": [{"id": 1, "lat": 60, "lon": 10}, {"id": 2, "location": {"latitude": 60.01, "longitude": 10.02}}, {"id": 3, "lat": 0, "lon": 0}]}`)
	from, to := g.Nodes[0].Position, g.Nodes[1].Position
	// A hundredth of a degree of latitude is 1,112 m, and one of longitude half that at 60°.
	if math.Round(to.X-from.X) != 1112 || math.Round(from.Y-to.Y) != 1112 || g.Nodes[2].Position != nil {
		t.Errorf("%v, %v, %v", from, to, g.Nodes[2].Position)
	}
}

func TestNetJSONReadsBackTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := &Graph{Nodes: named("a", "b", "c")}
		g.Nodes[1].Position, g.Nodes[2].Status = &Point{0, -2.5}, NodeStatus{Label: "roof", Addresses: []string{"10.0.0.1"}, Gateway: true}
		small := func(name string, most int) int { return rapid.IntRange(0, most).Draw(t, name) }
		for range small("links", 6) {
			l := Link{A: small("a", 2), Cost: float64(1 + small("cost", 1)), ReverseCost: float64(3 * small("back", 1)), LossAB: float64(small("loss", 2)) / 4,
				Delay: time.Duration(small("delay", 9999)) * time.Microsecond, Capacity: uint64(small("rate", 1e9)), Status: LinkStatus{LossKnown: true, Tunnel: small("tunnel", 1) == 1}}
			l.B = (l.A + 1 + small("b", 1)) % 3
			g.Links = append(g.Links, l)
		}
		text, err := g.FullNetJSON()
		if diff := cmp.Diff(g, parse(t, "%s", text)); diff != "" || err != nil {
			t.Fatalf("%v\n%s", err, diff)
		}
	})
}
