package lab_test

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

var check = labtest.Check

func TestMain(m *testing.M) { labtest.Main(m) }

func routed(t *testing.T, source string) *lab.Lab {
	t.Helper()
	l := labtest.Build(t, source)
	check(t, l.RouteStatically())
	labtest.Reach(t, l.Routers...)
	return l
}

func wantPath(t *testing.T, p lab.Pair, want string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if path, err := lab.Follow(p); err != nil || path.String() != want {
			return errors.Join(fmt.Errorf("%s goes %s, want %s", p, path, want), err)
		}
		return nil
	})
}

func TestAHundredRouters(t *testing.T) {
	start := time.Now()
	l := labtest.Build(t, "waxman:100,200")
	t.Log("built in", time.Since(start))
	check(t, l.RouteStatically())
	t.Log("all pairs in", labtest.Reach(t, l.Routers...))
	start = time.Now()
	check(t, l.Close())
	t.Log("closed in", time.Since(start))
	labtest.Build(t, "line:2")
	t.Log("next lab ready after", time.Since(start))
}

func TestRoutersStartBare(t *testing.T) {
	l := labtest.New(t)
	plain, err := l.AddRouter("plain")
	check(t, err)
	old, err := l.AddRouter("old", lab.NoIPv6)
	check(t, err)
	blank, err := l.AddRouter("blank", lab.NoAddress)
	check(t, err)
	if got := fmt.Sprint(plain.Addresses(), old.Addresses(), blank.Addresses()); got != "[10.77.0.1 fd77::1] [10.77.0.2] []" {
		t.Errorf("addresses are %s", got)
	}
	if forwarding, err := plain.Sysctl("net.ipv4.ip_forward"); forwarding != "0" {
		t.Errorf("forwarding is %q, %v", forwarding, err)
	}
	if _, err := plain.Sysctl("kernel.hostname"); err == nil {
		t.Error("a sysctl of the machine was within reach")
	}
	if _, err := l.AddRouter("old"); err == nil {
		t.Error("a name was given twice")
	}

	// Without IPv6 in the routers, any frame would be the hidden namespace's.
	quiet := labtest.Build(t, "line:2", lab.NoIPv6)
	time.Sleep(1200 * time.Millisecond)
	if c, err := quiet.Routers[0].Counters(); err != nil || c != (lab.Counters{}) {
		t.Errorf("an idle link counted %+v, %v", c, err)
	}
}

func TestNothingWorksAfterClose(t *testing.T) {
	l := labtest.Build(t, "line:2")
	r := l.Routers[0]
	sleeper := r.Command(t.Context(), "sleep", "600")
	check(t, sleeper.Start())
	check(t, l.Close())
	_, listErr := r.Netlink.LinkList()
	_, statErr := os.Stat(l.Dir())
	for what, err := range map[string]error{
		"netlink": listErr, "directory": statErr, "program": sleeper.Wait(), "Cut": l.Links[0].Cut(),
		"Do": r.Do(func() error { return nil }), "Command": r.Command(t.Context(), "true").Run(),
	} {
		if err == nil {
			t.Errorf("%s outlived the lab", what)
		}
	}
}

func TestCommandsRunInTheRouter(t *testing.T) {
	r := labtest.Build(t, "line:3").Routers[1]
	out, err := r.Command(t.Context(), "cat", "/proc/net/if_inet6").Output()
	check(t, err)
	if !strings.Contains(string(out), "fd770000000000000000000000000002") {
		t.Errorf("the program saw %s", out)
	}
	if _, err := r.Command(t.Context(), "cat", "/absent").Output(); err == nil || !strings.Contains(err.Error(), "cat: /absent") {
		t.Errorf("got %v, want the program's complaint", err)
	}
}

func TestUnreachedPairsAreNamed(t *testing.T) {
	l := routed(t, "line:3")
	check(t, l.Links[1].A.SetLoss(1))
	labtest.Eventually(t, func() error {
		_, err := l.WaitAllPairs(t.Context(), 200*time.Millisecond)
		const want = "[n0 to n2 (IPv4) n0 to n2 (IPv6) n1 to n2 (IPv4) n1 to n2 (IPv6)]"
		if unreached, ok := errors.AsType[*lab.UnreachedError](err); !ok || fmt.Sprint(unreached.Missing) != want {
			return errors.Join(errors.New("want "+want), err)
		}
		return nil
	})
}

func TestFollowFindsPathsLoopsAndDeadEnds(t *testing.T) {
	l := routed(t, "line:4")
	first, last := l.Routers[0], l.Routers[3]
	for _, f := range []lab.Family{lab.IPv4, lab.IPv6} {
		pair := first.To(last, f)
		wantPath(t, pair, "n0 > n1 > n2 > n3")
		back := l.Links[1].B
		check(t, back.Route(netip.PrefixFrom(last.Address(f), last.Address(f).BitLen()), back.Peer()))
		if path, err := lab.Follow(pair); !errors.Is(err, lab.ErrLoop) || path.String() != "n0 > n1 > n2 > n1" {
			t.Errorf("got %s, %v, want a loop", path, err)
		}
	}
	check(t, l.Links[1].A.Recreate())
	if path, err := lab.Follow(first.To(last, lab.IPv4)); !errors.Is(err, lab.ErrNoRoute) || path.String() != "n0 > n1" {
		t.Errorf("got %s, %v, want a dead end", path, err)
	}
}
