package agent_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func run(t *testing.T, r *lab.Router, args ...string) string {
	t.Helper()
	out, err := labtest.Hopd(t).Query(t.Context(), r, args...)
	labtest.Check(t, err)
	return string(out)
}

func pipeTo(t *testing.T, r *lab.Router, input []byte, args ...string) error {
	cmd := labtest.Hopd(t).Client(t.Context(), r, args...)
	cmd.Stdin = bytes.NewReader(input)
	_, err := cmd.Output()
	return err
}

// awaitMessages waits until so many are in one of the states.
func awaitMessages(t *testing.T, r *lab.Router, count int, states ...string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		list, err := show[[]control.Message](t, r, "messages")
		found := 0
		for _, m := range list {
			if slices.Contains(states, m.State) {
				found++
			}
		}
		if found != count || err != nil {
			time.Sleep(200 * time.Millisecond) // each look starts a process
			return fmt.Errorf("%s should have %d that are %s: %+v (%w)", r, count, states, list, err)
		}
		return nil
	})
}

func largest() []byte {
	b := make([]byte, 64<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestSendAndRecv(t *testing.T) {
	t.Parallel()
	mesh, hopd := start(t, "line:3", "")
	from, relay, to := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	run(t, from, "send", to.Name, "hello there", "--wait", "60s")
	if got := run(t, to, "recv") + run(t, to, "recv", "--wait", "50ms") + run(t, to, "recv", "--json"); got != "hello there\n[]\n" {
		t.Errorf("got %q", got)
	}
	if err := pipeTo(t, from, append(largest(), 0), "send", to.Name); err == nil || !strings.Contains(err.Error(), "64 KiB") {
		t.Errorf("a byte too many: %v", err)
	}
	if _, err := hopd.Query(t.Context(), from, "send", "nobody", "lost", "--lifetime", "1s", "--wait", "60s"); err == nil || !strings.Contains(err.Error(), "expired") {
		t.Errorf("to nobody: %v", err)
	}

	// A reader is killed while it prints, and another cannot write; the third gets it all.
	for range 2 {
		labtest.Check(t, pipeTo(t, from, largest(), "send", to.Name, "--wait", "60s"))
	}
	output, input, err := os.Pipe()
	labtest.Check(t, err)
	defer input.Close()
	stuck := hopd.Client(t.Context(), to, "recv")
	stuck.Stdout = input
	labtest.Check(t, stuck.Start())
	_, err = output.Read(make([]byte, 1))
	labtest.Check(t, err)
	labtest.Check(t, stuck.Process.Kill())
	_ = stuck.Wait() // it was killed
	output.Close()
	broken := hopd.Client(t.Context(), to, "recv", "--wait", "60s")
	if broken.Stdout = input; broken.Run() == nil {
		t.Error("recv into a closed pipe succeeded")
	}
	if got := run(t, to, "recv", "--wait", "60s"); got != strings.Repeat(string(largest()), 2) {
		t.Errorf("got %d other bytes", len(got))
	}

	store := filepath.Join(relay.StateDir(), "messages")
	if _, err := os.Stat(store); err == nil {
		t.Error("the relay has a store")
	}
	labtest.Check(t, os.Mkdir(store+".new", 0o700)) // which fails the first write, even for root
	if _, err := hopd.Query(t.Context(), relay, "send", to.Name, "x"); err == nil || !strings.Contains(err.Error(), "cannot be written") {
		t.Errorf("with a failing disk: %v", err)
	}
	labtest.Reach(t, mesh.Routers...)
}

func TestFerryIsKilledOnItsWay(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:3"), labtest.Hopd(t)
	from, ferry, to := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2]
	near, far := mesh.Links[0], mesh.Links[1]
	hook := filepath.Join(ferry.Dir, "hook")
	syscall.ForkLock.RLock() // another test's child would hold the file open, and it could not be run
	err := os.WriteFile(hook, []byte("#!/bin/sh\necho $1 >>$0.log\necho $$ >$0.pid\n"), 0o700)
	syscall.ForkLock.RUnlock()
	labtest.Check(t, err)
	hopd.PerRouter = func(r *lab.Router) string {
		if r != ferry {
			return ""
		}
		return fmt.Sprintf("ferry = true\nmessages {\n ferry_hook = %q\n}", hook)
	}
	crash := func(r *lab.Router) {
		r.Process().Kill()
		labtest.Check(t, r.Process().Start())
	}
	labtest.Check(t, far.Down())
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, from, ferry)
	labtest.Eventually(t, func() error { // the hook hears nothing of a transfer that is over before it has returned
		pid, _ := os.ReadFile(hook + ".pid") // without which /proc itself is found
		if _, err := os.Stat("/proc/" + strings.TrimSpace(string(pid))); err == nil {
			return errors.New("the hook's first call has not ended")
		}
		return nil
	})
	run(t, from, "send", to.Name, "across")
	labtest.Check(t, pipeTo(t, from, largest(), "send", to.Name))
	awaitMessages(t, from, 2, "with-ferry")
	labtest.Eventually(t, func() error {
		if calls, err := os.ReadFile(hook + ".log"); !bytes.HasPrefix(calls, []byte("end\nstart\nend\n")) {
			return fmt.Errorf("the hook was called with %q (%w)", calls, err)
		}
		return nil
	})

	labtest.Check(t, near.Down())
	crash(ferry)
	crash(from)
	labtest.Check(t, far.Heal())
	awaitMessages(t, to, 2, "unread")
	crash(to)
	crash(ferry) // most likely before it has saved the acknowledgements, so that it delivers again
	awaitMessages(t, to, 2, "unread")
	var got []control.Arrival
	labtest.Check(t, json.Unmarshal([]byte(run(t, to, "recv", "--json")), &got))
	if len(got) != 2 || *got[0].Text != "across" || got[0].From != from.Name || got[0].Way != "by_ferry" || !bytes.Equal(got[1].Data, largest()) {
		t.Fatalf("got %.30v", got)
	}
	awaitMessages(t, ferry, 0, "waiting", "sending")

	labtest.Check(t, far.Down())
	labtest.Check(t, near.Heal())
	awaitMessages(t, from, 2, "delivered")
	if table, again := run(t, from, "show", "messages"), run(t, to, "recv"); strings.Count(table, "by ferry") != 2 || again != "" {
		t.Errorf("the sender shows\n%sand the receiver has %d bytes more", table, len(again))
	}
}

func TestFullDiskIsReportedAndRecoveredFrom(t *testing.T) {
	t.Parallel()
	r := unlinked(t, 1).Routers[0]
	labtest.Check(t, os.MkdirAll(r.StateDir(), 0o700))
	agent, err := r.Start(confined{labtest.Hopd(t), "small", r.StateDir()})
	labtest.Check(t, err)
	ask(t, r, control.ShowStatus)
	fill := func() (ids []string) {
		for range 10 {
			if pipeTo(t, r, largest()[:20_000], "send", "nobody") != nil {
				break
			}
		}
		for _, m := range ask(t, r, control.ShowMessages) {
			if m.State != "cancelled" {
				ids = append(ids, m.ID)
			}
		}
		if len(ids) < 2 {
			t.Fatalf("the store took only %q", ids)
		}
		return ids
	}
	ids := fill()
	awaitFinding(t, r, "message-store", "no space left")
	run(t, r, append([]string{"cancel"}, ids[1:]...)...)
	ids = fill()

	// Something else takes the room that was kept.
	ballast := fmt.Sprintf("/proc/%d/root%s/ballast", agent.PID(), r.StateDir())
	if err := os.WriteFile(ballast, make([]byte, 128<<10), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	run(t, r, append([]string{"cancel"}, ids...)...)
	labtest.Check(t, pipeTo(t, r, largest()[:5000], "send", "nobody"))
	awaitFinding(t, r, "message-store", "")
}
