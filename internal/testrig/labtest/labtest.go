// Package labtest gives tests a namespace lab and a freshly built hopd.
package labtest

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
)

// Patience is a deadline that holds on a loaded machine.
const Patience = 60 * time.Second

// babeldPatience outlasts the 65 s for which babeld, once it has passed on a request
// for a sequence number, ignores the repeats, even if the first has gone astray.
const babeldPatience = Patience + 65*time.Second

const logLinesShown = 25

var (
	errUnavailable = errors.New("TestMain must call labtest.Main")
	entered        bool
	buildDir       string
)

// Main is the whole of a TestMain. It obtains privileges and runs the tests.
func Main(m *testing.M) {
	errUnavailable, entered = lab.Enter(), true
	var err error
	if buildDir, err = os.MkdirTemp("", "hoplab-build-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	cleanup := func() { os.RemoveAll(buildDir) }
	defer cleanup()
	lab.CloseOnInterrupt(cleanup)
	m.Run()
}

// Require skips the test for the reason given, if any. In CI it fails instead.
func Require(t testing.TB, reason error) {
	t.Helper()
	if reason == nil {
		return
	}
	if os.Getenv("CI") == "true" || !entered {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// New returns an empty lab that closes with the test. If the test fails, the
// end of each daemon's log is shown.
func New(t testing.TB) *lab.Lab {
	t.Helper()
	Require(t, errUnavailable)
	l, err := lab.New()
	Check(t, err)
	t.Cleanup(func() {
		for _, r := range l.Routers {
			if p := r.Process(); t.Failed() && p != nil {
				lines := strings.Split(strings.TrimSpace(p.Log()), "\n")
				t.Logf("%s (running: %t):\n%s", r, p.Running(), strings.Join(lines[max(0, len(lines)-logLinesShown):], "\n"))
			}
		}
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}

// Build returns a lab of a topology file or a generator such as "grid:5x5".
func Build(t testing.TB, source string, options ...lab.RouterOption) *lab.Lab {
	t.Helper()
	l := New(t)
	g, err := topology.Load(source, 1)
	Check(t, err)
	Check(t, l.Build(g, options...))
	return l
}

// Hopd returns the agent, built once for each test binary, or $HOPD_BINARY.
func Hopd(t testing.TB) lab.Hopd {
	t.Helper()
	binary, err := buildHopd()
	Check(t, err)
	return lab.Hopd{Binary: binary}
}

var buildHopd = sync.OnceValues(func() (string, error) {
	if binary := os.Getenv("HOPD_BINARY"); binary != "" {
		return filepath.Abs(binary)
	}
	if !entered {
		return "", errUnavailable
	}
	binary := filepath.Join(buildDir, "hopd")
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", binary, "hopd/cmd/hopd")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building hopd: %w\n%s", err, output)
	}
	return binary, nil
})

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually polls until the condition returns nil, and fails with its last
// error when Patience runs out.
func Eventually(t testing.TB, condition func() error) {
	t.Helper()
	Poll(t, Patience, 25*time.Millisecond, condition)
}

// Poll is Eventually with a patience of its own, and a rest between the looks.
func Poll(t testing.TB, patience, rest time.Duration, condition func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := condition(); err != nil; err = condition() {
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", patience, err)
		}
		time.Sleep(rest)
	}
}

// Flowing waits until so many more of a stream's datagrams have arrived.
func Flowing(t testing.TB, s *lab.Stream, datagrams int) {
	t.Helper()
	goal := s.Received() + datagrams
	Eventually(t, func() error {
		if have := s.Received(); have < goal {
			return fmt.Errorf("%d of the stream's datagrams have arrived, want %d", have, goal)
		}
		return nil
	})
}

// Listening waits until the router's agent has opened its socket. Only then is it sure to handle signals.
func Listening(t testing.TB, r *lab.Router) {
	t.Helper()
	Eventually(t, func() error {
		conn, err := net.Dial("unix", r.SocketPath())
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// Reach waits until a datagram has crossed between all pairs of the routers,
// and returns how long that took.
func Reach(t testing.TB, routers ...*lab.Router) time.Duration {
	t.Helper()
	return reach(t, Patience, routers)
}

// ReachPastBabeld is Reach for a mesh in which routes have to move, and babeld may be in their way.
func ReachPastBabeld(t testing.TB, routers ...*lab.Router) time.Duration {
	t.Helper()
	return reach(t, babeldPatience, routers)
}

func reach(t testing.TB, patience time.Duration, routers []*lab.Router) time.Duration {
	t.Helper()
	pairs := lab.Pairs(routers...)
	if len(pairs) == 0 {
		t.Fatal("no two of the routers have addresses of one family")
	}
	took, err := lab.WaitPairs(t.Context(), patience, pairs...)
	Check(t, err)
	return took
}
