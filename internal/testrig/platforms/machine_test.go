//go:build platforms

package platforms

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// patience is long, for an emulated processor on a loaded machine.
const patience = 4 * time.Minute

// request and reply are those of the command in ./guest.
type request struct {
	Run, Start    []string
	Read, Address string
	Signal        string
	PID           int
}

type reply struct {
	Output, Error string
	PID           int
}

// machine is a running guest program, as seen by one test.
type machine struct {
	t        *testing.T
	requests *os.File
	replies  *os.File
	decoder  *json.Decoder
}

// launch runs a command that leads to the guest program, in a router's network namespace.
func launch(t *testing.T, r *lab.Router, program string, args ...string) machine {
	t.Helper()
	stdin, requests, err := os.Pipe()
	labtest.Check(t, err)
	replies, stdout, err := os.Pipe()
	labtest.Check(t, err)
	cmd := r.Command(t.Context(), program, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, stdout, os.Stderr
	labtest.Check(t, cmd.Start())
	stdin.Close()
	stdout.Close()
	t.Cleanup(func() {
		_ = cmd.Wait() // killed by the end of the test's context
		requests.Close()
		replies.Close()
	})
	m := machine{t, requests, replies, json.NewDecoder(replies)}
	m.receive()
	return m
}

// boot starts qemu, with the console in a file and the guest program on the second serial port.
func boot(t *testing.T, r *lab.Router, qemu string, args ...string) machine {
	t.Helper()
	console := filepath.Join(t.TempDir(), "console")
	t.Cleanup(func() {
		if text, _ := os.ReadFile(console); t.Failed() {
			t.Logf("the console ends:\n%s", text[max(0, len(text)-6000):])
		}
	})
	// Without -nodefaults qemu would add a card that leads to the outside.
	return launch(t, r, qemu, append(args, "-nodefaults", "-display", "none", "-no-reboot", "-serial", "file:"+console, "-serial", "stdio")...)
}

// step runs a subtest, and ends the test if it fails, since later steps build on it.
func (m machine) step(name string, body func(t *testing.T, m machine)) {
	m.t.Helper()
	parent := m.t
	if !parent.Run(name, func(t *testing.T) { m.t = t; body(t, m) }) {
		parent.FailNow()
	}
}

func (m machine) receive() (r reply) {
	m.t.Helper()
	labtest.Check(m.t, m.replies.SetReadDeadline(time.Now().Add(patience)))
	if err := m.decoder.Decode(&r); err != nil {
		m.t.Fatalf("no reply from the guest: %v", err)
	}
	return r
}

func (m machine) try(q request) reply {
	m.t.Helper()
	labtest.Check(m.t, json.NewEncoder(m.requests).Encode(q))
	r := m.receive()
	r.Output = strings.TrimSpace(r.Output)
	return r
}

func (m machine) do(q request) reply {
	m.t.Helper()
	r := m.try(q)
	if r.Error != "" {
		m.t.Fatalf("%v: %s\n%s", q, r.Error, r.Output)
	}
	return r
}

func shell(script string) request { return request{Run: []string{"sh", "-ec", script}} }

// sh runs a script that must succeed.
func (m machine) sh(script string) string {
	m.t.Helper()
	return m.do(shell(script)).Output
}

// expect runs a script that must succeed, with output that matches the pattern.
func (m machine) expect(script, pattern string) {
	m.t.Helper()
	if output := m.sh(script); !regexp.MustCompile(pattern).MatchString(output) {
		m.t.Fatalf("%s: want %q in:\n%s", script, pattern, output)
	}
}

// await repeats a script until it succeeds.
func (m machine) await(script string) (output string) {
	m.t.Helper()
	m.eventually(func() error {
		r := m.try(shell(script))
		if output = r.Output; r.Error != "" {
			return fmt.Errorf("%s: %s\n%s", script, r.Error, r.Output)
		}
		return nil
	})
	return output
}

func (m machine) eventually(condition func() error) {
	m.t.Helper()
	deadline := time.Now().Add(patience / 2)
	for err := condition(); err != nil; err = condition() {
		if time.Now().After(deadline) {
			m.t.Fatal(err)
		}
		time.Sleep(500 * time.Millisecond)
	}
}

// neighbor is part of an element of `hopd show neighbors --json`.
type neighbor struct {
	Name     string  `json:"name"`
	Capacity float64 `json:"capacity_bps"`
	Source   string  `json:"capacity_source"`
}

func (m machine) neighbors(flags ...string) (list []neighbor) {
	m.t.Helper()
	output := m.do(request{Run: append([]string{"hopd", "show", "neighbors", "--json"}, flags...)}).Output
	labtest.Check(m.t, json.Unmarshal([]byte(output), &list))
	return list
}

// line builds left - middle - right, with an ordinary agent at each end.
func line(t *testing.T, middleOptions ...lab.RouterOption) (left, middle, right *lab.Router) {
	t.Helper()
	l := labtest.New(t)
	middle, err := l.AddRouter("middle", middleOptions...)
	labtest.Check(t, err)
	end := func(name string) *lab.Router {
		r, err := l.AddRouter(name)
		labtest.Check(t, err)
		_, err = l.Connect(middle, r)
		labtest.Check(t, err)
		_, err = r.Start(labtest.Hopd(t))
		labtest.Check(t, err)
		return r
	}
	return end("left"), middle, end("right")
}

func reach(t *testing.T, pairs ...lab.Pair) {
	t.Helper()
	_, err := lab.WaitPairs(t.Context(), patience/2, pairs...)
	labtest.Check(t, err)
}
