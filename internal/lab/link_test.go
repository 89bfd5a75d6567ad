package lab_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/base/stats"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// wantDelivery tries again, as a stalled machine can lose datagrams by itself.
func wantDelivery(t *testing.T, p lab.Pair, size int, low, high float64) {
	t.Helper()
	labtest.Eventually(t, func() error {
		s, err := lab.StartStream(t.Context(), p, lab.StreamOptions{Rate: 10_000, Size: size, Duration: 50 * time.Millisecond, Drain: 50 * time.Millisecond})
		check(t, err)
		r := s.Wait()
		if share := float64(r.Received) / float64(r.Sent); r.Sent != 500 || share < low || share > high {
			return fmt.Errorf("%s delivered %d of %d, want %g to %g", p, r.Received, r.Sent, low, high)
		}
		return nil
	})
}

func wantCarrier(t *testing.T, link *lab.Link, want bool) {
	t.Helper()
	for _, end := range []*lab.End{link.A, link.B} {
		state, err := end.Router.Netlink.LinkByName(end.Name())
		check(t, err)
		if flags := state.Attrs().RawFlags; flags&unix.IFF_UP == 0 || flags&unix.IFF_LOWER_UP != 0 != want {
			t.Errorf("%s has flags %#x, want carrier: %t", end, flags, want)
		}
	}
}

func TestImpairments(t *testing.T) {
	for name, delay := range map[string]time.Duration{"direct": 0, "relayed": 2 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			l := routed(t, "line:2")
			link := l.Links[0]
			there, back := l.Routers[0].To(l.Routers[1], lab.IPv4), l.Routers[1].To(l.Routers[0], lab.IPv6)
			check(t, link.SetDelay(delay))
			for _, fault := range []struct {
				cause   func() error
				carrier bool
			}{{link.Cut, true}, {link.Down, false}} {
				check(t, fault.cause())
				wantCarrier(t, link, fault.carrier)
				wantDelivery(t, there, 64, 0, 0)
				wantDelivery(t, back, 64, 0, 0)
				check(t, link.Heal())
				wantCarrier(t, link, true)
				wantDelivery(t, there, 64, 1, 1)
			}

			check(t, link.A.SetLoss(0.3))
			wantDelivery(t, there, 64, 0.65, 0.75)
			wantDelivery(t, back, 64, 1, 1)
			check(t, link.SetLoss(0))

			const headers = 28
			check(t, link.SetMTU(1000))
			wantDelivery(t, there, 1000-headers, 1, 1)
			wantDelivery(t, there, 1001-headers, 0, 0)

			oldIndex := link.B.Index()
			check(t, link.B.Rename("wlan0"))
			check(t, link.B.SetMAC(net.HardwareAddr{2, 0, 0, 0, 0, 9}))
			check(t, link.B.Recreate())
			if now, err := link.B.Router.Netlink.LinkByName("wlan0"); err != nil || now.Attrs().Index == oldIndex || now.Attrs().HardwareAddr[5] != 9 {
				t.Errorf("the new interface is %+v, %v", now, err)
			}
			check(t, l.RouteStatically())
			wantDelivery(t, there, 64, 1, 1)
			wantDelivery(t, back, 1200, 0, 0)

			check(t, link.DropUnicast(true))
			wantDelivery(t, there, 64, 0, 0)
			wantBroadcast(t, link.A)
		})
	}
}

func wantBroadcast(t *testing.T, from *lab.End) {
	t.Helper()
	const size, count = 500, 20
	before, err := from.Peer().Counters()
	check(t, err)
	check(t, from.Router.Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		frame := slices.Concat(slices.Repeat([]byte{0xff}, 6), from.MAC(), []byte{0x88, 0xb5}, make([]byte, size-14))
		for i := 0; i < count && err == nil; i++ {
			err = unix.Sendto(fd, frame, 0, &unix.SockaddrLinklayer{Ifindex: from.Index()})
		}
		return err
	}))
	labtest.Eventually(t, func() error {
		after, err := from.Peer().Counters()
		if err == nil && (after.RxBytes-before.RxBytes < size*count || after.RxFrames-before.RxFrames < count) {
			err = fmt.Errorf("counters went from %+v to %+v", before, after)
		}
		return err
	})
}

func TestRateAndDelay(t *testing.T) {
	l := routed(t, "line:3")
	const rate, delay = 10e6, 10 * time.Millisecond
	check(t, l.Links[0].SetDelay(delay))
	check(t, l.Links[1].A.SetRate(rate, 0))
	pair := l.Routers[0].To(l.Routers[2], lab.IPv4)

	flows, err := lab.StartFlows(t.Context(), pair, 4, 2*labtest.Patience)
	check(t, err)
	labtest.Eventually(t, func() error {
		g, err := flows.Goodput(time.Second)
		t.Logf("goodput %.0f", g)
		if err == nil && (g.Total < 0.85*rate || g.Total > rate || slices.Min(g.PerFlow) == 0) {
			err = fmt.Errorf("goodput is %.0f", g)
		}
		return err
	})
	check(t, flows.Stop())
	if c, err := l.Links[0].A.Counters(); err != nil || c.TxBytes/c.TxFrames > 1514 {
		t.Errorf("TCP was not sent packet by packet: %+v, %v", c, err)
	}

	// Twice the rate keeps the queue full.
	for _, load := range []struct {
		perSecond int
		latency   time.Duration
	}{{2000, delay + 50*time.Millisecond}, {100, delay}} {
		labtest.Eventually(t, func() error {
			s, err := lab.StartStream(t.Context(), pair, lab.StreamOptions{Rate: load.perSecond, Size: 1200, Duration: time.Second / 2})
			check(t, err)
			latencies := slices.Sorted(slices.Values(s.Wait().Latencies))
			if len(latencies) == 0 {
				return errors.New("nothing arrived")
			}
			if latencies[0] < delay {
				t.Fatalf("latencies are %v", latencies)
			}
			median := stats.Median(latencies)
			t.Logf("median latency %s at %d datagrams/s", median, load.perSecond)
			if (median - load.latency).Abs() > 8*time.Millisecond {
				return fmt.Errorf("the median latency is %s, want %s", median, load.latency)
			}
			return nil
		})
	}
	check(t, l.Links[1].SetRate(0, 0))
	wantDelivery(t, pair, 1400, 1, 1)
}

func TestStreamMeasuresAnOutageAndReordering(t *testing.T) {
	t.Parallel()
	l := routed(t, "line:2")
	link := l.Links[0]
	s, err := lab.StartStream(t.Context(), l.Routers[0].To(l.Routers[1], lab.IPv6), lab.StreamOptions{Drain: 3 * time.Second})
	check(t, err)
	sending := func() {
		before, err := link.A.Counters()
		check(t, err)
		labtest.Eventually(t, func() error {
			now, err := link.A.Counters()
			if err == nil && now.TxFrames < before.TxFrames+20 {
				err = fmt.Errorf("counters went from %+v to %+v", before, now)
			}
			return err
		})
	}
	labtest.Flowing(t, s, 10)
	start := time.Now()
	check(t, link.Cut())
	sending()
	time.Sleep(time.Second)
	check(t, link.Heal())
	labtest.Flowing(t, s, 10)
	bound, r := time.Since(start), s.Stop()
	if r.Lost == 0 || r.LongestLoss != time.Duration(r.Lost)*5*time.Millisecond || r.LongestGap < time.Second/2 || r.LongestLoss > 2*bound {
		t.Errorf("lost %d in a run of %s, with a gap of %s, in an outage of 1s to %s", r.Lost, r.LongestLoss, r.LongestGap, bound)
	}

	// Datagrams on a short path overtake those still on a slow one.
	short, err := l.Connect(l.Routers[0], l.Routers[1])
	check(t, err)
	check(t, link.SetDelay(3*time.Second))
	s, err = lab.StartStream(t.Context(), l.Routers[0].To(l.Routers[1], lab.IPv4), lab.StreamOptions{Drain: labtest.Patience})
	check(t, err)
	sending()
	check(t, short.A.Route(netip.MustParsePrefix("10.77.0.2/32"), short.B))
	labtest.Flowing(t, s, 10)
	if r := s.Stop(); r.Reordered == 0 || r.Lost != 0 {
		t.Errorf("%d reordered and %d lost", r.Reordered, r.Lost)
	}
}

func TestSegment(t *testing.T) {
	l := labtest.Build(t, "geometric:3,1e-9")
	a, b, c := l.Routers[0], l.Routers[1], l.Routers[2]
	s, err := l.AddSegment(a, b, c)
	check(t, err)
	check(t, l.RouteStatically())
	labtest.Reach(t, a, b, c)

	check(t, s.SetLoss(a, c, 1))
	check(t, s.SetLoss(b, a, 0.5))
	wantDelivery(t, a.To(c, lab.IPv4), 64, 0, 0)
	wantDelivery(t, c.To(a, lab.IPv4), 64, 1, 1)
	wantDelivery(t, b.To(a, lab.IPv4), 64, 0.45, 0.55)

	check(t, s.End(a).Route(netip.PrefixFrom(c.IPv4, 32), s.End(b)))
	wantPath(t, a.To(c, lab.IPv4), "n0 > n1 > n2")
	wantDelivery(t, a.To(c, lab.IPv4), 64, 1, 1)
}

func TestACrowdedSegmentMoves(t *testing.T) {
	l := labtest.Build(t, "geometric:100,1e-9", lab.NoIPv6)
	s, err := l.AddSegment(l.Routers...)
	check(t, err)
	start := time.Now()
	check(t, s.SetLosses(func(_, _ *lab.Router) float64 { return 0.5 }))
	t.Log("all pairs changed in", time.Since(start))
	check(t, s.Ends[99].Route(netip.PrefixFrom(l.Routers[0].IPv4, 32), s.Ends[0]))
	wantDelivery(t, l.Routers[99].To(l.Routers[0], lab.IPv4), 64, 0.45, 0.55)
}
