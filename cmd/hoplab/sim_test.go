package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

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

// A topology, a scenario and a generator go in the same way, and a result comes out in the same way.
func TestCommandsShareTheirSpellings(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"mesh.csv": "from,to,weight\nA,B,2e4\nB,C,2e4\nA,C,2e6\n", "plan": "topology = \"mesh.csv\"\nduration = \"3s\"\n",
		"walk.movements": "0 0 0 8 0 0\n0 50 0 8 90 0\n0 0 50\n",
	} {
		labtest.Check(t, os.WriteFile(name, []byte(text), 0o600))
	}
	for _, mesh := range []string{"mesh.csv", "--topology mesh.csv", "plan", "ring:3", "walk.movements --range 200"} {
		for command, part := range map[string]string{
			"sim --algorithms static --json": `"nodes": 3`, "compare --algorithm static --seeds 1 --json": `"nodes": 3`,
			"convert": `"type":"NetworkGraph"`, "map": "<canvas",
		} {
			if out, status := printedBy(t, strings.Fields(command+" "+mesh)...); status != 0 || !strings.Contains(string(out), part) {
				t.Errorf("%s %s: status %d, %.200s", command, mesh, status, out)
			}
		}
	}
	printedBy(t, "sim", "mesh.csv", "--algorithm", "static", "-o", "result.json")
	var result struct{ Stretch float64 }
	text, _ := os.ReadFile("result.json")
	// Two of the six pairs take two hops for one.
	if err := json.Unmarshal(text, &result); err != nil || math.Abs(result.Stretch-8.0/6) > 1e-6 {
		t.Errorf("%v: %s", err, text)
	}
	for _, line := range []string{"sim walk.movements", "sim mesh.csv -o mesh.csv", "compare ring:3 -o mesh", "sim ring:3 -o no/such", "sim ring:3 --algorithm static,flooding"} {
		if _, status := printedBy(t, strings.Fields(line)...); status == 0 {
			t.Errorf("%s succeeds", line)
		}
	}
}

func TestTheFirstReleasesSpellingsStay(t *testing.T) {
	for old, now := range map[string]string{
		"gateways --topology grid:2x2 --runs 1 --length 10s --json":      "gateways grid:2x2 --seeds 1 --duration 10s --json",
		"attractor --only failure --nodes 10 --scenarios 1 --length 10s": "attractor --only failure --nodes 10 --seeds 1 --duration 10s",
		"consensus --graphs 1 --nodes 10":                                "consensus --seeds 1 --nodes 10",
	} {
		path := filepath.Join(t.TempDir(), "result")
		printed, status := printedBy(t, strings.Fields(old)...)
		printedBy(t, append(strings.Fields(now), "-o", path)...)
		if written, err := os.ReadFile(path); status != 0 || len(printed) == 0 || string(written) != string(printed) {
			t.Errorf("%s: status %d, printed %s\n%s wrote %s (%v)", old, status, printed, now, written, err)
		}
	}
}

type lines chan string

func (l lines) Write(text []byte) (int, error) {
	select {
	case l <- string(text):
	default:
	}
	return len(text), nil
}

func TestProgressShowsTheLatestStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := make(lines, 10)
		p := newProgress(out, false, 10*time.Second)
		p.step(1, 3, "graphs")
		p.step(2, 3, "graphs")
		time.Sleep(15 * time.Second)
		p.stop()
		time.Sleep(time.Minute)
		if line := <-out; line != "[10s] 2/3 graphs\n" || len(out) > 0 {
			t.Errorf("%q and %d more", line, len(out))
		}
	})
}
