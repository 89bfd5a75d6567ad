package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hopd/internal/testrig/labtest"
)

// printedBy runs a command in this process, and returns its standard output and status.
func printedBy(t *testing.T, args ...string) ([]byte, int) {
	file, err := os.Create(filepath.Join(t.TempDir(), "stdout"))
	labtest.Check(t, err)
	defer file.Close()
	defer func(old *os.File) { os.Stdout = old }(os.Stdout)
	os.Stdout = file
	status := program.Run(args)
	out, err := os.ReadFile(file.Name())
	labtest.Check(t, err)
	return out, status
}

func TestSimPrintsThePromisedJSON(t *testing.T) {
	out, status := printedBy(t, "sim", "--topology", "ring:5", "--algorithm", "link-state", "--seed", "3", "--json")
	var got struct {
		Nodes        int     `json:"nodes"`
		Converged    float64 `json:"converged_s"`
		Delivery     float64 `json:"delivery"`
		ControlBytes int     `json:"control_bytes"`
	}
	labtest.Check(t, json.Unmarshal(out, &got))
	if status != 0 || got.Nodes != 5 || got.Converged <= 0 || got.Delivery != 1 || got.ControlBytes <= 0 {
		t.Errorf("status %d, %+v", status, got)
	}
}

func TestCompareWritesReportsButSparesOtherFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	labtest.Check(t, os.WriteFile("mesh.json", []byte(`{"A": {"B": 1, "C": 1}}`), 0o600))
	compare := []string{"compare", "--topology", "mesh.json", "--algorithms", "link-state", "--seeds", "2", "--pairs", "4", "--output"}
	if _, status := printedBy(t, append(compare, "mesh")...); status == 0 {
		t.Fatal("the report replaced the topology")
	}
	for range 2 { // an earlier report may be replaced
		if table, status := printedBy(t, append(compare, "out")...); status != 0 || !strings.Contains(string(table), "a sample of 4 of the 6") {
			t.Fatalf("status %d:\n%s", status, table)
		}
	}
	for path, part := range map[string]string{"out.json": `"converged_s"`, "out.html": `class="curve`} {
		if text, err := os.ReadFile(path); strings.Count(string(text), part) != 2 {
			t.Errorf("%s should have %s twice: %v", path, part, err)
		}
	}
}
