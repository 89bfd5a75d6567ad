package graphfile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/testrig/labtest"
)

// describe lists the links as "A-B cost", in the order of the alphabet.
func describe(g *topology.Graph) string {
	var links []string
	for _, l := range g.Links {
		ends := slices.Sorted(slices.Values([]string{g.Nodes[l.A].Name, g.Nodes[l.B].Name}))
		links = append(links, fmt.Sprintf("%s-%s %g", ends[0], ends[1], g.FileCost(l.Cost)))
	}
	slices.Sort(links)
	return strings.Join(links, ", ")
}

const triangle = "A-B 1.5, A-Ö 1000, B-Ö 1.5"

var triangles = map[string]string{
	"networkx adjacency": `{"directed": false, "nodes": [{"id": "A"}, {"id": "B"}, {"id": "Ö"}], "adjacency": [
		[{"id": "B", "weight": 1.5}, {"id": "Ö", "weight": 1000}], [{"id": "A", "weight": 1.5}, {"id": "Ö", "weight": 1.5}], [{"id": "A", "weight": 1000}, {"id": "B", "weight": 1.5}]]}`,
	"networkx dictionaries": `{"A": {"B": {"weight": 1.5}, "Ö": {"weight": 1000}}, "B": {"Ö": {"weight": 1.5}}}`,
	"networkx edge list":    "A B {'weight': 1.5, 'up': True}\nA Ö {'weight': 1000, 'up': True}\nB Ö {'weight': 1.5, 'up': False}\n",
	"networkx with tabs":    "A\tB\t{'weight': 1.5, 'up': True}\nA\tÖ\t{'weight': 1000, 'up': True}\nB\tÖ\t{'weight': 1.5}\n",
	"networkx with commas":  "A,B,{'weight': 1.5, 'up': True}\nA,Ö,{'weight': 1000, 'up': True}\nB,Ö,{'weight': 1.5}\n",
	"olsrd 0.6": `{"mid": [{"ipAddress": "A", "aliases": [{"ipAddress": "A2"}]}], "topology": [{"lastHopIP": "A", "destinationIP": "B", "tcEdgeCost": 1536},
		{"lastHopIP": "A2", "destinationIP": "Ö", "tcEdgeCost": 1024000}, {"lastHopIP": "B", "destinationIP": "Ö", "tcEdgeCost": 1536}, {"lastHopIP": "B", "destinationIP": "A", "tcEdgeCost": 1536}]}`,
	"olsrd 0.9": `{"topology": [{"lastHopIP": "A", "destinationIP": "B", "tcEdgeCost": 1.5, "pathCost": 7},
		{"lastHopIP": "A", "destinationIP": "Ö", "tcEdgeCost": 1000.0}, {"lastHopIP": "B", "destinationIP": "Ö", "tcEdgeCost": 1.5}]}`,
	"GraphML in Latin-1": "<?xml version='1.0' encoding='ISO-8859-1'?><graphml xmlns='http://graphml.graphdrawing.org/xmlns'>" +
		"<key id='d0' for='edge' attr.name='weight'><default>1.5</default></key><graph edgedefault='undirected'><edge source='A' target='B'/>" +
		"<node id='A'><graph><node id='B'/></graph></node><node id='\xd6'/><edge source='A' target='\xd6'><data key='d0'>1000</data></edge><edge source='B' target='\xd6'/></graph></graphml>",
	"GML": "Creator \"x\"\ngraph\n[ # a comment\nnode [id 0 label \"A\"] node [id 1 label \"B\"] node [id 2 label \"&#214;\" graphics [x 1 y 2]]\n" +
		"edge [source 0 target 1 weight 1.5] edge [source 0 target 2 weight 1.E3] edge [source 1 target 2 weight 1.5]]",
	"DOT":                 "/* roofs */ strict graph \"a mesh\" {\n{edge [weight=1.5]; \"A\":p -- {B \"Ö\"}; B -- \"Ö\"}\n\"Ö\" -- A [weight=\"1000\"]}",
	"CSV":                 "source,target,cost\nA,B,1.5\nA,Ö,1000\nB,Ö,1.5",
	"CSV from Excel":      "\ufeffLinks of the mesh,,,\r\n,,,\r\nWeight, From ,To,\r\n1.5,A,B,\r\n\"1,000\",A,Ö,\r\n,,,\r\n1.50,\"B\",Ö,\r\n",
	"CSV in German":       "sep=;\nSource;Target;Weight\nA;B;1,5\nA;Ö;1.000\nB;Ö;1,5\n",
	"CSV in French":       "Source;Target;Weight\nA;B;1,5\nA;Ö;1\u202f000,00\nB;Ö;1,5\n",
	"TSV with a comment":  "# FromNodeId\tToNodeId\tcost\nA\tB\t1.5\n# a note\nA\tÖ\t1e3\nB\tÖ\t1.5\n",
	"words with a header": "from to cost\nA B 1.5\nA  Ö 1000\nB Ö 1.5\n",
}

func TestEveryFormatGivesTheSameTriangle(t *testing.T) {
	for format, text := range triangles {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		fmt.Fprint(w, text)
		labtest.Check(t, w.Close())
		for _, raw := range [][]byte{[]byte(text), packed.Bytes()} {
			if g, err := Parse("mesh", raw); err != nil {
				t.Errorf("%s: %v", format, err)
			} else if got := describe(g); got != triangle || len(g.Nodes) != 3 || len(g.Warnings) > 0 {
				t.Errorf("%s: %d nodes, %s; %q", format, len(g.Nodes), got, g.Warnings)
			}
		}
	}
}

func TestGuessesAndOmissionsAreNamed(t *testing.T) {
	for text, want := range map[string][2]string{
		"from,to\nA,\xd6\n":              {"A-Ö 0", "Windows-1252"},
		"0 1 5\n1 2 6\n":                 {"0-1 5, 1-2 6", "there is no header"},
		"von;nach;Kosten\nA;B;2,5\n":     {"A-B 2.5", `"von", "nach" and "Kosten"`},
		"from,to,cost,SNR\nA,B,2,30\n":   {"A-B 2", `"SNR" is not used`},
		`digraph { A -> B [label=1.2] }`: {"A-B 0", `"label" is not used`},
		`{"topology": [{"lastHopIP": "A", "destinationIP": "B", "tcEdgeCost": 4194304}, {"lastHopIP": "A", "destinationIP": "C", "tcEdgeCost": 2048}]}`: {"A-C 2", "broken"},
	} {
		if g, err := Parse("mesh", []byte(text)); err != nil || describe(g) != want[0] || !strings.Contains(strings.Join(g.Warnings, "\n"), want[1]) {
			t.Errorf("%s: %+v, %v", text, g, err)
		}
	}
}

func TestMeshviewer(t *testing.T) {
	g, err := Parse("meshviewer.json", []byte(`{"nodes": [{"node_id": "aa", "hostname": "church", "is_online": true, "is_gateway": false, "gateway": "bb",
		"location": {"latitude": 51, "longitude": 12}}, {"node_id": "bb", "is_gateway": true}, {"node_id": "cc", "is_online": false}], "links": [
		{"source": "aa", "target": "bb", "source_tq": 0.75, "target_tq": 1, "type": "wifi"}, {"source": "bb", "target": "aa", "type": "vpn"}, {"source": "aa", "target": "cc"}]}`))
	labtest.Check(t, err)
	if len(g.Nodes) != 2 || len(g.Links) != 2 || !strings.Contains(fmt.Sprint(g.Warnings), "offline") {
		t.Fatalf("%+v", g)
	}
	church, radio := g.Nodes[0], g.Links[0]
	if church.Status.Label != "church" || church.Position == nil || church.Status.Gateway || !g.Nodes[1].Status.Gateway ||
		radio.LossAB != 0.25 || radio.LossBA != 0 || radio.Status.Tunnel || !g.Links[1].Status.Tunnel {
		t.Errorf("%+v", g)
	}
}

// The second node sets out at 2 s, at 5 m/s, and turns half way.
var traces = map[string]string{
	"a.tcl": "# setdest\n$node_(7) set X_ 10\n$node_(7) set Y_ 10\n$node_(7) set Z_ 0\n$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$god_ set-dist 0 7 1\n" +
		"$ns_ at 7.0 \"$node_(7) setdest 25 0 10\"\n$ns_ at 2.0 \"$node_(7) setdest 40 50 5\"\n$ns_ at 3 \"$god_ set-dist 0 7 2\"\n",
	"a.movements": "0 1 2\n0 10 10 2 10 10 7 25 30 10 25 0\n",
	"by content":  "0.0 1 2 10 1 2\n0 10 10 2 10 10 7 25 30 10 25 0\n",
	"in 3D":       "#3D\n0 1 2 0\n0 10 10 0 2 10 10 0 7 25 30 0 10 25 0 0\n",
}

func TestTraces(t *testing.T) {
	for name, text := range traces {
		g, err := Parse(name, []byte(text))
		labtest.Check(t, err)
		if until, _ := g.Moves(); len(g.Nodes) != 2 || until != 10*time.Second || *g.Nodes[0].Position != (topology.Point{X: 1, Y: 2}) || len(g.Warnings) > 0 {
			t.Fatalf("%s: %+v", name, g)
		}
		for second, want := range map[time.Duration]topology.Point{0: {X: 10, Y: 10}, 2: {X: 10, Y: 10}, 3: {X: 13, Y: 14}, 8: {X: 25, Y: 20}, 99: {X: 25}} {
			if got := g.Nodes[1].Track.Place(second * time.Second); got.Distance(want) > 1e-6 {
				t.Errorf("%s: at %d s the node is at %v, want %v", name, second, got, want)
			}
		}
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  Formats,
		"Dear all,\nthe map is attached.\n": Formats,
		"[[0, 1], [1, 0]]":                  Formats,
		`{"elements": {"nodes": []}}`:       Formats,
		"<gexf/>":                           Formats,
		"\x89PNG\x00":                       Formats,
		",A,B,C\nA,0,1,1\nB,1,0,1\n":        Formats,
		"PK\x03\x04":                        "save the sheet as CSV",
		"from,to,cost\nA,B,1\nB,C,x\n":      `line 3: "B" to "C": cost is "x"`,
		"from,to,cost\nA,B,1,5\n":           "line 2: there are 4 cells under 3 headings",
		"from,to,cost\nA,B,1\nTotal,,1\n":   "line 3",
		"from;to;cost\nA;B;1.500\n":         "thousands",
		"from,to\n\"A,B\n":                  "line 2",
		"<graphml><graph>":                  "not valid GraphML",
		"graph [\nnode [ id 0\n":            "line 2: this [ is never closed",
		"graph { a -- }":                    "not valid DOT",
		"$node_($i) set X_ [expr 2*$i]":     "line 1: cannot follow",
		"0.0 1 1 5 2 2 4 3 3":               "time runs backwards",
	} {
		if _, err := Parse("mesh", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, samples := range []map[string]string{triangles, traces} {
		for _, text := range samples {
			f.Add([]byte(text))
		}
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		g, err := Parse("mesh", raw)
		if err != nil {
			return
		}
		text, err := g.FullNetJSON()
		labtest.Check(t, err)
		if again, err := topology.Parse(text); err != nil || len(again.Nodes) != len(g.Nodes) || len(again.Links) != len(g.Links) {
			t.Fatalf("hopd reads %s as %+v (%v)", text, again, err)
		}
	})
}
