// Package rtnltest gives a test a network namespace to configure by hand.
package rtnltest

import (
	"net"
	"net/netip"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Isolate moves the calling goroutine, for good, into a new network namespace.
// Subtests and other goroutines do not follow it.
func Isolate(t testing.TB) {
	t.Helper()
	runtime.LockOSThread() // never unlocked, so the thread ends with the test
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("cannot make a network namespace: %v", err)
		}
		t.Skipf("needs root or user namespaces: %v", err)
	}
	Must(t, netlink.LinkSetUp(Link(t, "lo")))
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Link finds an interface.
func Link(t testing.TB, name string) netlink.Link {
	t.Helper()
	link, err := netlink.LinkByName(name)
	Must(t, err)
	return link
}

// Veth makes a live pair of interfaces, name and name+"p", and returns the first.
func Veth(t testing.TB, name string) netlink.Link {
	t.Helper()
	Must(t, netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: name}, PeerName: name + "p"}))
	Must(t, netlink.LinkSetUp(Link(t, name+"p")))
	Must(t, netlink.LinkSetUp(Link(t, name)))
	// The kernel takes note of a carrier later, with an event that would surprise the test.
	for _, end := range []string{name, name + "p"} {
		Await(t, netlink.OperUp, func() netlink.LinkOperState { return Link(t, end).Attrs().OperState })
	}
	return Link(t, name)
}

// Net converts a prefix for the netlink library.
func Net(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// Host is an address that is usable as soon as it is added.
func Host(a netip.Addr) *netlink.Addr {
	return &netlink.Addr{IPNet: Net(netip.PrefixFrom(a, a.BitLen())), Flags: unix.IFA_F_NODAD}
}

// Sysctl writes a setting below /proc/sys/net.
func Sysctl(t testing.TB, key, value string) {
	t.Helper()
	Must(t, os.WriteFile("/proc/sys/net/"+key, []byte(value), 0))
}

// Await polls until get returns want.
func Await[T any](t testing.TB, want T, get func() T) {
	t.Helper()
	// Generous, yet too short for a periodic audit to come to the rescue.
	deadline := time.Now().Add(20 * time.Second)
	for got := get(); !cmp.Equal(want, got); got = get() {
		if time.Now().After(deadline) {
			t.Fatalf("-want +got:\n%s", cmp.Diff(want, got))
		}
		time.Sleep(5 * time.Millisecond)
	}
}
