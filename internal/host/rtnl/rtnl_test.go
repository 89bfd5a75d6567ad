package rtnl

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	nt "hopd/internal/testrig/rtnltest"
)

func dial(t *testing.T) *Conn {
	c, err := Dial()
	nt.Must(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func subscribe(t *testing.T, f Filter) *Events {
	e, err := Subscribe(f)
	nt.Must(t, err)
	t.Cleanup(func() { e.Close() })
	return e
}

func loopbackRoute(i int, protocol uint8, metric uint32) Route {
	return Route{
		Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32),
		Hops:   []NextHop{{Interface: 1, Weight: 1}},
		Table:  1000, Protocol: protocol, Metric: metric, Type: unix.RTN_UNICAST,
	}
}

// No kernel routes AppleTalk by netlink, so it answers as one without IPv6 does
// when asked for that.
func TestDumpOfAMissingFamilyIsEmpty(t *testing.T) {
	nt.Isolate(t)
	c := dial(t)
	count := 0
	header := [unix.SizeofRtMsg]byte{unix.AF_APPLETALK}
	nt.Must(t, c.exchange(append(c.begin(unix.RTM_GETROUTE, unix.NLM_F_DUMP), header[:]...), func([]byte) { count++ }))
	if count == 0 {
		t.Fatal("the kernel did not answer with other families")
	}
	nt.Must(t, c.dump(unix.RTM_GETROUTE, unix.AF_APPLETALK, func(body []byte) { t.Error("got family", body[0]) }))
}

func TestTrafficAndQueueDrops(t *testing.T) {
	nt.Isolate(t)
	open, blocked := nt.Veth(t, "a").Attrs().Index, nt.Veth(t, "b").Attrs().Index
	// A frame longer than the bucket is always dropped.
	root := netlink.QdiscAttrs{LinkIndex: blocked, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT}
	nt.Must(t, netlink.QdiscAdd(&netlink.Tbf{QdiscAttrs: root, Rate: 1e6, Limit: 1e6, Buffer: netlink.Xmittime(1e6, 500)}))
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0)
	nt.Must(t, err)
	defer unix.Close(fd)
	const frames, size = 7, 1400
	for range frames {
		nt.Must(t, unix.Sendto(fd, make([]byte, size), 0, &unix.SockaddrLinklayer{Ifindex: open}))
		_ = unix.Sendto(fd, make([]byte, size), 0, &unix.SockaddrLinklayer{Ifindex: blocked})
	}
	c := dial(t)
	for index, want := range map[int]uint32{open: 0, blocked: frames} {
		traffic, err := c.TrafficOf(int32(index))
		nt.Must(t, err)
		drops, err := c.QueueDrops(int32(index))
		// The kernel's own small packets count as sent too.
		if passed := traffic.Sent >= frames*size; err != nil || drops != want || passed != (want == 0) {
			t.Errorf("%+v and %d drops, want %d (%v)", traffic, drops, want, err)
		}
	}
}

func TestFilterPassesOnlyWhatWasAsked(t *testing.T) {
	nt.Isolate(t)
	link := int32(nt.Veth(t, "a").Attrs().Index)
	own, other := dial(t), dial(t)
	events := subscribe(t, Filter{
		IgnorePort: own.Port(), Protocols: []uint8{104}, Metric: 4096, Replacing: true,
		Neighbors: []netip.Prefix{netip.MustParsePrefix("169.254.255.0/24"), netip.MustParsePrefix("fe80:6868::/80")},
	})
	neighbor := func(a string) Neighbor {
		return Neighbor{Address: netip.MustParseAddr(a), Interface: link, MAC: [6]byte{2}}
	}
	nt.Must(t, errors.Join(
		own.AddRoute(loopbackRoute(1, 104, 4096)),
		other.AddRoute(loopbackRoute(2, 104, 1)),
		other.AddRoute(loopbackRoute(3, 42, 4096)),
		other.AddRoute(loopbackRoute(4, 42, 1)),
		other.AddRoute(loopbackRoute(5, 42, 0)),
		other.ReplaceRoute(loopbackRoute(5, 43, 0)),
		own.AddNeighbor(neighbor("169.254.255.1")),
		own.DeleteNeighbor(neighbor("169.254.255.1")),
		other.AddNeighbor(neighbor("169.254.255.2")),
		other.AddNeighbor(neighbor("169.254.254.3")),
		other.AddNeighbor(neighbor("fe80:6868::4")),
		other.AddNeighbor(neighbor("fe80::5")),
	))
	var got []string
	events.Wait(time.Now(), func(e Event) {
		switch e.Kind {
		case RouteEvent:
			got = append(got, e.Route.Prefix.Addr().String())
		case NeighborEvent:
			got = append(got, e.Neighbor.Address.String())
		default:
		}
	})
	if want := []string{"10.0.0.2", "10.0.0.3", "10.0.0.5", "169.254.255.2", "fe80:6868::4"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWakeBeforeWaitIsNotLost(t *testing.T) {
	nt.Isolate(t)
	events := subscribe(t, Filter{})
	events.Wake()
	deadline := time.Now().Add(20 * time.Second)
	if events.Wait(deadline, func(Event) {}); time.Now().After(deadline) {
		t.Error("slept on")
	}
}

func FuzzDecode(f *testing.F) {
	r := loopbackRoute(1, 104, 4096)
	r.Hops = append(r.Hops, NextHop{Gateway: netip.MustParseAddr("169.254.255.1"), Interface: 2, Weight: 9})
	for _, kind := range []uint16{unix.RTM_NEWROUTE, unix.RTM_NEWNEIGH, unix.RTM_NEWADDR, unix.RTM_NEWLINK} {
		b := r.encode(new(Conn).begin(kind, 0))
		native.PutUint32(b, uint32(len(b)))
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for m := range messages(b) {
			if e, ok := new(Events).decode(m); ok && e.Kind == RouteEvent && !e.Route.Prefix.IsValid() {
				t.Errorf("accepted %+v", e.Route)
			}
		}
	})
}
