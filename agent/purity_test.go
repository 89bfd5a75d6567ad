package agent_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"hopd/internal/testrig/labtest"
)

// The node is handed monotonic time. While nothing that it imports asks for
// any other, setting the wall clock cannot affect it.
func TestNodeReadsNoClock(t *testing.T) {
	const ownFiles = `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`
	out, err := exec.Command("go", "list", "-deps", "-f", ownFiles, "hopd/internal/node").Output()
	labtest.Check(t, err)
	if !strings.Contains(string(out), "/internal/node/sense/") {
		t.Fatalf("the node's files were not found: %s", out)
	}
	clock := regexp.MustCompile(`^(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$`)
	files := token.NewFileSet()
	for path := range strings.SplitSeq(string(out), "\n") {
		// The configuration takes only the names of levels and targets from the log.
		if path == "" || strings.Contains(path, "/internal/host/logging/") {
			continue
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		labtest.Check(t, err)
		for n := range ast.Preorder(file) {
			if use, ok := n.(*ast.SelectorExpr); ok && clock.MatchString(use.Sel.Name) {
				if pkg, ok := use.X.(*ast.Ident); ok && pkg.Name == "time" {
					t.Errorf("%s: time.%s", files.Position(use.Pos()), use.Sel.Name)
				}
			}
		}
	}
}
