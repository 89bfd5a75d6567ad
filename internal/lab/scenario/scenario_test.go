package scenario

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"hopd/internal/lab/air"
)

// compile takes ";" for a line end.
func compile(text string, seed uint64) (*Timeline, error) {
	s, err := Parse("test.hcl", []byte(strings.ReplaceAll(text, ";", "\n")))
	if err != nil {
		return nil, err
	}
	return s.Compile(seed)
}

func mustCompile(t *testing.T, text string, seed uint64) *Timeline {
	t.Helper()
	timeline, err := compile(text, seed)
	if err != nil {
		t.Fatal(err)
	}
	return timeline
}

func TestExamplesAndDocumentsCompile(t *testing.T) {
	examples, _ := filepath.Glob("../../../examples/*.hcl")
	texts := map[string]string{}
	for _, path := range examples {
		text, _ := os.ReadFile(path)
		texts[string(text)] = path
	}
	pages, _ := filepath.Glob("../../../docs/*.md")
	for _, path := range append(pages, "../../../README.md") {
		page, _ := os.ReadFile(path)
		for _, fence := range regexp.MustCompile("(?s)```hcl scenario\n(.*?)```").FindAllSubmatch(page, -1) {
			texts[string(fence[1])] = path
		}
	}
	if len(examples) < 4 || len(texts) <= len(examples) {
		t.Fatalf("found only %d examples and %d fences", len(examples), len(texts)-len(examples))
	}
	for text, path := range texts {
		s, err := Parse(path, []byte(text))
		if err == nil {
			_, err = s.Compile(1)
		}
		if err != nil {
			t.Error(err)
		}
	}
}

func TestOverlappingFaultsEndWithTheLast(t *testing.T) {
	timeline := mustCompile(t, `topology = "line:3"
		cut {; at = "10s"; until = "30s"; link = [n0, n1]; carrier = true; }
		partition {; at = "20s"; until = "40s"; nodes = [n0]; }
		loss {; at = "20s"; link = [n2, n1]; share = "25%"; one_way = true; }
		restart {; at = "40s"; until = "41s"; nodes = [n2]; how = stop; }`, 1)
	want := []Step{
		{10 * time.Second, "cut of n0, n1", []LinkChange{{0, LinkState{Cut: true, NoCarrier: true}}}, nil},
		{20 * time.Second, "loss of n2, n1; partition of n0", []LinkChange{{1, LinkState{ExtraBA: 0.25}}}, nil},
		{30 * time.Second, "end of cut of n0, n1", []LinkChange{{0, LinkState{Cut: true}}}, nil},
		{40 * time.Second, "end of partition of n0; restart of n2", []LinkChange{{Link: 0}}, []AgentChange{{2, Stopped}}},
		{41 * time.Second, "end of restart of n2", nil, []AgentChange{{2, Running}}},
	}
	if diff := cmp.Diff(want, timeline.Steps); diff != "" {
		t.Error(diff)
	}
}

func TestShuttleFadesOutOfRangeAndReturns(t *testing.T) {
	// n1 starts at x = 1, reaches n0 after 10 s, and is back after 20 s.
	timeline := mustCompile(t, `topology = "line:2"; duration = "21s"; radio { range = 0.5 }
		move {; nodes = [n1]; model = line; to = [0, 0]; speed = 0.1; shuttle = true; }`, 1)
	lossAt := func(seconds time.Duration) float64 {
		loss := timeline.Graph.Links[0].LossAB
		for _, step := range timeline.Steps {
			if step.At <= seconds*time.Second {
				loss = step.Links[0].LossAB
			}
		}
		return loss
	}
	for seconds, want := range map[time.Duration]float64{
		0: 1, 4: 1, 6: air.Loss(0.8), 8: air.Loss(0.4), 10: 0, 12: air.Loss(0.4), 14: air.Loss(0.8), 20: 1,
	} {
		if got := lossAt(seconds); got != want {
			t.Errorf("after %d s the loss is %g, not %g", seconds, got, want)
		}
	}
}

func TestRandomMovementKeepsToSpeedAndArea(t *testing.T) {
	for _, model := range []string{"walk", "waypoint"} {
		text := "topology = \"grid:3x3\"\nradio { range = 0.4 }\nmove {\nspeed = 0.2\nmodel = " + model + "\n}"
		first := mustCompile(t, text, 1)
		if !cmp.Equal(first, mustCompile(t, text, 1)) || cmp.Equal(first.Steps, mustCompile(t, text, 2).Steps) {
			t.Errorf("%s: the seed alone must decide the timeline", model)
		}
		s, _ := Parse("", []byte(text))
		places, err := s.trace(first.Graph, rand.New(rand.NewPCG(1, 1)))
		if err != nil {
			t.Fatal(err)
		}
		var travelled float64
		for step := range places[1:] {
			for node, p := range places[step+1] {
				stride := p.Distance(places[step][node])
				if travelled += stride; stride > 0.1+1e-6 || min(p.X, p.Y) < 0 || max(p.X, p.Y) > 1 {
					t.Fatalf("%s: node %d went from %v to %v", model, node, places[step][node], p)
				}
			}
		}
		if speed := travelled / 9 / 60; speed < 0.16 {
			t.Errorf("%s: the mean speed is %g, not near 0.2", model, speed)
		}
	}
}

func TestLossyLinksAreMeasuredUnlessTold(t *testing.T) {
	dir := t.TempDir()
	graph := `{"links": [{"source": "a", "target": "b", "cost": 3}]}`
	if err := os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(graph), 0o600); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]float64{"": 3, "costs = measured": 0, "links { loss = 0.1 }": 0, "costs = configured\nlinks { loss = 0.1 }": 3} {
		s, err := Parse(filepath.Join(dir, "test.hcl"), []byte("topology = \"mesh.json\"\n"+text))
		if err != nil {
			t.Fatal(err)
		}
		if timeline, err := s.Compile(1); err != nil || timeline.Graph.Links[0].Cost != want {
			t.Errorf("%q: got %+v, %v; want a cost of %g", text, timeline, err, want)
		}
	}
}

func TestSamplesHoldNoPairTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes, limit := rapid.IntRange(1, 12).Draw(t, "nodes"), rapid.IntRange(0, 150).Draw(t, "limit")
		seen := map[Pair]bool{}
		for _, p := range samplePairs(nodes, limit, rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))) {
			if p.From != p.To && min(p.From, p.To) >= 0 && max(p.From, p.To) < nodes {
				seen[p] = true
			}
		}
		if want := min(limit, nodes*(nodes-1)); len(seen) != want {
			t.Fatalf("%d good pairs, not %d", len(seen), want)
		}
	})
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`flow {; from = n0; to = n9; }`:                                      `test.hcl:4: to: unknown node "n9"`,
		`flow {; from = n0; to = n0; }`:                                      "two different nodes",
		`flow {; from = n0; to = n1; rate = "9gbit"; }`:                      "packets a second",
		`duration = "1h"; flow {; from = n0; to = n1; interval = "0.1ms"; }`: "the limit is 20000000",
		`cut {; at = "5s"; link = [n0, n2]; }`:                               `cut on line 2: no link joins "n0" and "n2"`,
		`cut {; at = "5s"; link = [n0]; }`:                                   "two ends",
		`cut {; at = "5s"; link = []; }`:                                     "two ends",
		`cut {; at = "5s"; random = 3; }`:                                    "cannot pick 3 of 2 links",
		`cut {; at = "5s"; }`:                                                "either link or random",
		`cut {; at = "2m"; random = 1; }`:                                    "the run is over after 1m",
		`cut {; at = "5s"; until = "2s"; random = 1; }`:                      "give a time after 5s",
		`links { loss = 30 }`:                                                "is not a share",
		`move {; model = walk; speed = 1; }`:                                 "add radio",
		`agent {; hello_intervall = 1; }`:                                    `test.hcl:3: unknown setting "hello_intervall"`,
		`agent { algorithm = static }`:                                       "hoplab sets algorithm",
		`radio { model = plain }`:                                            "remove the line",
		`radio {; tune {; nodes = [n0]; channels = [2]; }; }`:                "set channels = 2",
		`radio {; tune {; nodes = [n0]; channels = []; }; }`:                 "at least one",
		`radio {; tune {; nodes = [n0, n0]; channels = [1]; }; }`:            "tuned twice",
		`duratoin = "1s"`:                                                    `did you mean "duration"`,
	} {
		if _, err := compile(`topology = "line:3";`+text, 1); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngave %v\nwant %s", text, err, want)
		}
	}
}

func TestNameAndDescriptionStayText(t *testing.T) {
	s, err := Parse("s.hcl", []byte(`topology = "ring:3"`+"\n"+`name = "x\u001b\ny"`+"\ndescription = <<-EOT\n  Two\u202e\n  lines\n  EOT\n"))
	if err != nil || s.Name != `x\x1b\ny` || s.Description != `Two\u202e`+"\nlines" {
		t.Errorf("%+v (%v)", s, err)
	}
}
