package internal_test

import (
	"go/ast"
	"path"
	"regexp"
	"strings"
	"testing"
)

// pure is all code that runs inside a node. It is handed its time, its
// randomness and its configuration, so a seed repeats a run.
const pure = "internal/node/... internal/routing/... proto/... internal/base/pace internal/base/seen internal/base/wire internal/base/units"

// worldly packages reach the machine, or are of use only with goroutines.
const worldly = "os/... net/http/... syscall log/... runtime/... sync/... context crypto/rand math/rand unsafe " +
	"hopd/internal/base/cli hopd/internal/base/textfile"

// pureLibrary is the one from outside that is known to compute and no more.
const pureLibrary = "golang.org/x/crypto/blake2s"

// worldlyNames are those in packages that are otherwise harmless.
var worldlyNames = regexp.MustCompile(`^(` +
	`fmt\.(Print|Scan).*|rand\.((Exp|Norm)?Float\d+|(Int|Uint)\d*N?|N|Perm|Shuffle)|` +
	`net\.(Dial|Listen|Lookup|Resolve|Interface|File).*|(config|topology)\.Load.*)$`)

func TestNodeDoesNoIO(t *testing.T) {
	checked := 0
	for _, s := range sources(t) {
		if !matches(pure, s.folder()) {
			continue
		}
		checked++
		// An algorithm's settings are read with the configuration, before there is a node.
		readsFiles := matches("proto/", s.folder()) && path.Base(s.name) == "settings.go"
		for _, p := range s.imports() {
			if readsFiles && path.Base(p) == "textfile" {
				continue
			}
			if host, _, _ := strings.Cut(p, "/"); strings.Contains(host, ".") && p != pureLibrary || matches(worldly, p) {
				t.Errorf("%s imports %s", s.name, p)
			}
		}
		for n := range ast.Preorder(s.File) {
			if _, ok := n.(*ast.GoStmt); ok {
				t.Errorf("%s starts a goroutine", s.name)
			}
		}
		s.forbid(t, worldlyNames)
	}
	if checked < 100 {
		t.Errorf("only %d of the node's files were found", checked)
	}
}

// The node is handed monotonic time. While nothing that it imports asks for
// any other, setting the wall clock cannot affect it.
func TestNodeReadsNoClock(t *testing.T) {
	clock := regexp.MustCompile(`^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$`)
	for _, s := range sources(t) {
		if matches(pure+" internal/base/... internal/config/...", s.folder()) {
			s.forbid(t, clock)
		}
	}
}

func (s source) forbid(t *testing.T, names *regexp.Regexp) {
	t.Helper()
	for n := range ast.Preorder(s.File) {
		if use, ok := n.(*ast.SelectorExpr); ok {
			if pkg, ok := use.X.(*ast.Ident); ok && names.MatchString(pkg.Name+"."+use.Sel.Name) {
				t.Errorf("%s uses %s.%s", s.name, pkg.Name, use.Sel.Name)
			}
		}
	}
}
