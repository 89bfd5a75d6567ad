package babel_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// besideAgent starts a babeld that is not the router's daemon, and returns how to stop it.
func besideAgent(t *testing.T, r *lab.Router) (stop func()) {
	t.Helper()
	argv, err := lab.Babeld{Hello: hello, Extra: "redistribute proto 104"}.Prepare(r)
	labtest.Check(t, err)
	path := filepath.Join(r.Dir, "babeld.conf")
	labtest.Check(t, os.Rename(r.ConfigPath(), path))
	argv[slices.Index(argv, r.ConfigPath())] = path
	cmd := r.Command(t.Context(), argv[0], argv[1:]...)
	labtest.Check(t, cmd.Start())
	return func() {
		labtest.Check(t, cmd.Process.Signal(unix.SIGTERM))
		labtest.Check(t, cmd.Wait())
	}
}

// The steps are those of docs/babeld.md.
func TestMovingAMeshFromBabelToLinkState(t *testing.T) {
	t.Parallel()
	inner := agent(t, "")
	inner.Algorithm = "link-state"
	border := inner
	border.Extra += `redistribute "babel" {}`
	routers := labtest.Build(t, "ring:6").Routers
	var stopBabeld []func()
	for _, r := range routers {
		stopBabeld = append(stopBabeld, besideAgent(t, r))
	}
	labtest.Reach(t, routers...)
	for _, step := range []struct{ borders, done []int }{
		{borders: []int{0, 1}}, {borders: []int{2, 5}, done: []int{0, 1}}, {borders: []int{3, 4}, done: []int{2, 5}}, {done: []int{3, 4}},
	} {
		for _, i := range step.borders {
			start(t, routers[i], border)
		}
		for _, i := range step.borders {
			says(t, border, routers[i], "show neighbors --json", `"state": "up"`)
		}
		labtest.ReachPastBabeld(t, routers...)
		for _, i := range step.done {
			stopBabeld[i]()
			labtest.Check(t, inner.WriteConfig(routers[i]))
			labtest.Check(t, routers[i].Process().Signal(unix.SIGHUP))
		}
		t.Logf("%+v: %s", step, labtest.ReachPastBabeld(t, routers...))
	}
}
