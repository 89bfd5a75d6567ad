package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hopd/internal/base/stats"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
	"hopd/internal/testrig/browsertest"
	"hopd/internal/testrig/labtest"
)

var hostileNames = []string{`</title><script>document.title="owned"</script>`, `"><img src=x onerror=alert(1)>`, `</svg><b>&amp;'`}

func hostileComparison(t *testing.T) *Comparison {
	dir := t.TempDir()
	graph := fmt.Sprintf(`{%q: {%q: 1, %q: 1}}`, hostileNames[0], hostileNames[1], hostileNames[2])
	labtest.Check(t, os.WriteFile(filepath.Join(dir, "mesh.json"), []byte(graph), 0o600))
	text := fmt.Sprintf("topology = \"mesh.json\"\nduration = \"6s\"\nname = %q\ndescription = %[1]q\npartition {\nat = \"4s\"\nnodes = [%q]\n}", hostileNames[0], hostileNames[1])
	s, err := scenario.Parse(filepath.Join(dir, "test.hcl"), []byte(text))
	labtest.Check(t, err)
	section := &Section{Name: s.Name, Failures: []string{hostileNames[2]}}
	for _, seed := range []uint64{2, 1} {
		section.Timeline, err = s.Compile(seed)
		labtest.Check(t, err)
		r, err := trial.Simulate(t.Context(), section.Timeline, "link-state")
		labtest.Check(t, err)
		section.Runs = append(section.Runs, r)
	}
	return &Comparison{Backend: trial.Simulator, Algorithms: []string{"link-state", "failed"}, Seeds: []uint64{1, 2}, Sections: []*Section{section}}
}

func TestPageKeepsNamesAsText(t *testing.T) {
	var page bytes.Buffer
	labtest.Check(t, hostileComparison(t).WriteHTML(&page))
	dom := browsertest.Open(t, page.Bytes()).Text("document.documentElement.outerHTML")
	if bad := regexp.MustCompile(`<(script|img|b|link|iframe)\b|href="[^#]|url\(|NaN|Inf|ZgotmplZ`).FindString(dom); bad != "" {
		t.Errorf("the page holds %q", bad)
	}
	nodes := regexp.MustCompile(`<circle[^>]*><title>([^<]*)</title>`).FindAllStringSubmatch(dom, -1)
	if len(nodes) != len(hostileNames) {
		t.Fatalf("%d nodes are drawn", len(nodes))
	}
	for i, node := range nodes {
		if got := html.UnescapeString(node[1]); got != hostileNames[i] {
			t.Errorf("node %q is shown as %q", hostileNames[i], got)
		}
	}
	for part, want := range map[string]int{"<title>hoplab comparison": 1, `class="curve c0" d="M`: 2, `class="bar"`: 12, `class="struck"`: 1} {
		if got := strings.Count(dom, part); got != want {
			t.Errorf("%s occurs %d times, not %d", part, got, want)
		}
	}
}

func TestRunsThatNeverConvergeCountInTheMedian(t *testing.T) {
	c := hostileComparison(t)
	section := c.Sections[0]
	run := func(algorithm string, converged stats.Figure) *trial.Result {
		return &trial.Result{Algorithm: algorithm, ProbedPairs: 1, Converged: converged, Traffic: trial.Traffic{Delivery: 0.99999}}
	}
	c.Algorithms = []string{"a", "b", "c"}
	section.Runs = []*trial.Result{run("a", 1), run("a", stats.Missing()), run("a", 3), run("b", 1), run("b", stats.Missing())}
	var table, data bytes.Buffer
	labtest.Check(t, c.WriteTable(&table))
	for _, want := range []string{`Convergence \(s\) +3 +never +-\n`, `Delivery +99.99% `} {
		if !regexp.MustCompile(want).Match(table.Bytes()) {
			t.Errorf("no %s in\n%s", want, &table)
		}
	}
	labtest.Check(t, c.WriteJSON(&data))
	if !json.Valid(data.Bytes()) || bytes.Count(data.Bytes(), []byte(`"converged_s": null`)) != 2 {
		t.Errorf("%s", &data)
	}
}
