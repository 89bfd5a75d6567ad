// Package internal_test holds the tree to the rules of docs/architecture.md.
package internal_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"hopd/internal/testrig/labtest"
)

// mayImport repeats the folders' doc comments. "x/" stands for the packages
// below x, and "x/..." for those and x itself. The first rule that fits counts.
var mayImport = []struct{ from, to string }{
	{"internal/base/...", "internal/base/... proto"},
	{"proto", "internal/base/..."},
	{"internal/routing/...", "internal/routing/... internal/base/... proto"},
	{"proto/", "internal/routing/... internal/config/... internal/base/... proto"},
	{"internal/config/...", "internal/config/... internal/node/ internal/base/... proto"},
	{"internal/node/...", "internal/node/... internal/routing/... internal/config internal/base/... proto/..."},
	{"internal/host/...", "internal/host/... fib linkmon internal/node/ internal/routing/... internal/config/... internal/base/... proto"},
	{"fib linkmon", "internal/host/... internal/base/... proto"},
	{"agent cmd/hopd", router},
	{"internal/lab/... cmd/hoplab", router + " internal/lab/..."},
	{"internal/testrig/... packaging/...", router + " internal/lab/... internal/testrig/..."},
}

const router = "agent fib linkmon proto/... internal/node/... internal/routing/... internal/host/... internal/config/... internal/base/..."

func matches(patterns, folder string) bool {
	return slices.ContainsFunc(strings.Fields(patterns), func(pattern string) bool {
		below := strings.TrimSuffix(pattern, "...")
		return pattern == folder || pattern == folder+"/..." || strings.HasSuffix(below, "/") && strings.HasPrefix(folder, below)
	})
}

// A source is a Go file that is no test.
type source struct {
	*ast.File
	name string // from the root
}

func (s source) folder() string { return path.Dir(s.name) }

func (s source) imports() (paths []string) {
	for _, spec := range s.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	return paths
}

func sources(t *testing.T) (all []source) {
	for _, top := range []string{"agent", "cmd", "fib", "internal", "linkmon", "packaging", "proto"} {
		labtest.Check(t, filepath.WalkDir("../"+top, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.ParseComments|parser.SkipObjectResolution)
			all = append(all, source{file, strings.TrimPrefix(name, "../")})
			return err
		}))
	}
	return all
}

func TestFoldersImportOnlyWhatTheyMay(t *testing.T) {
	for _, s := range sources(t) {
		at := slices.IndexFunc(mayImport, func(rule struct{ from, to string }) bool { return matches(rule.from, s.folder()) })
		if at < 0 {
			t.Errorf("no rule covers %s", s.name)
			continue
		}
		for _, imported := range s.imports() {
			if folder, ours := strings.CutPrefix(imported, "hopd/"); ours && !matches(mayImport[at].to, folder) {
				t.Errorf("%s imports %s, but may import only %s", s.name, folder, mayImport[at].to)
			}
		}
	}
}

func TestHopdLinksNeitherTheLabNorHTTP(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "hopd/cmd/hopd").Output()
	labtest.Check(t, err)
	linked := strings.Fields(string(out))
	if !slices.Contains(linked, "hopd/internal/node") {
		t.Fatalf("the node is not among %v", linked)
	}
	for _, p := range linked {
		if matches("hopd/internal/lab/... hopd/internal/testrig/... net/http testing", p) {
			t.Errorf("hopd links %s", p)
		}
	}
}

func TestInternalHasFewFoldersAndEachSaysWhatItMayImport(t *testing.T) {
	docs := map[string]string{}
	for _, s := range sources(t) {
		if parts := strings.Split(s.folder(), "/"); parts[0] == "internal" {
			docs[parts[1]] += ""
			if len(parts) == 2 {
				docs[parts[1]] += s.Doc.Text()
			}
		}
	}
	if len(docs) > 10 {
		t.Errorf("internal has %d folders", len(docs))
	}
	for folder, doc := range docs {
		if !strings.Contains(strings.Join(strings.Fields(doc), " "), "may import") {
			t.Errorf("the doc comment of internal/%s does not say what it may import", folder)
		}
	}
}
