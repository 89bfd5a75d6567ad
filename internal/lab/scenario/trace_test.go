package scenario

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestATraceMovesTheRadios(t *testing.T) {
	dir := t.TempDir()
	// The second node leaves the range of 100 at 5 s.
	if err := os.WriteFile(filepath.Join(dir, "walk.movements"), []byte("0 0 0\n0 50 0 30 350 0\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	path, text := filepath.Join(dir, "walk.hcl"), "topology = \"walk.movements\"\n"
	if _, err := Parse(path, []byte(text)); err == nil || !strings.Contains(err.Error(), "add radio { range") {
		t.Errorf("without a range: %v", err)
	}
	s, err := Parse(path, []byte(text+"radio { range = 100 }"))
	if err != nil {
		t.Fatal(err)
	}
	timeline, err := s.Compile(1)
	if err != nil {
		t.Fatal(err)
	}
	parting := slices.IndexFunc(timeline.Steps, func(s Step) bool { return !s.Links[0].Works() })
	if timeline.Duration != 30*time.Second || len(timeline.Opening().Links) != 1 || parting < 0 || timeline.Steps[parting].At != 5*time.Second+moveStep {
		t.Errorf("%+v", timeline)
	}
}

func TestUnusedCostsAreNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "mesh.json")
	for protocol, kept := range map[string]bool{"olsr": false, "hopd": true} {
		text := `{"protocol": "` + protocol + `", "links": [{"source": 1, "target": 2, "cost": 300, "source_tq": 0.9}, {"source": 2, "target": 3, "cost": 100}]}`
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		timeline, err := ForTopology(path).Compile(1)
		if err != nil {
			t.Fatal(err)
		}
		if g := timeline.Graph; (g.Links[0].Cost == 3) != kept || (len(g.Warnings) == 0) != kept {
			t.Errorf("from %s: %+v", protocol, g)
		}
	}
}
