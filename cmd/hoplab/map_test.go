package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"hopd/internal/testrig/labtest"
)

func TestMapReadsAFileOrStandardInputAndSparesIt(t *testing.T) {
	dir := t.TempDir()
	source, output := filepath.Join(dir, "mesh.json"), filepath.Join(dir, "map.html")
	graph := []byte(`{"label": "Roofs", "links": [{"source": "church", "target": "school"}]}`)
	labtest.Check(t, os.WriteFile(source, graph, 0o600))
	input, err := os.Open(source)
	labtest.Check(t, err)
	defer input.Close()
	defer func(old *os.File) { os.Stdin = old }(os.Stdin)
	os.Stdin = input

	piped, status := printedBy(t, "map")
	if status != 0 || !bytes.Contains(piped, []byte(`"id":"school"`)) {
		t.Fatalf("status %d: %s", status, piped)
	}
	if _, status := printedBy(t, "map", source, "--output", output); status != 0 {
		t.Fatalf("status %d", status)
	}
	// Standard input is empty by now.
	for _, args := range [][]string{{"map", "-", "--output", output}, {"map", source, "--output", source}} {
		if _, status := printedBy(t, args...); status != 1 {
			t.Errorf("%q: status %d", args, status)
		}
	}
	for path, want := range map[string][]byte{source: graph, output: piped} {
		if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s holds %.80q (%v)", path, got, err)
		}
	}
}
