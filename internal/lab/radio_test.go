package lab_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/lab/air"
	"hopd/internal/testrig/labtest"
)

func TestPlacedRadiosUseOnlyTheirOwnChannel(t *testing.T) {
	l := labtest.Build(t, "geometric:2,1e-9", lab.NoIPv6)
	a, b := l.Routers[0], l.Routers[1]
	idle, err := l.AddRadio(air.WiFi(), a, b)
	check(t, err)
	used, err := l.AddRadio(air.WiFi(), a, b)
	check(t, err)
	near := []topology.Point{{}, {X: 0.1}}
	check(t, idle.Place(near))
	check(t, used.Ends[0].Route(netip.PrefixFrom(b.IPv4, 32), used.Ends[1]))

	for _, step := range []struct {
		places   []topology.Point
		received int
	}{{near, 20}, {[]topology.Point{{}, {X: 1.2}}, 0}} {
		check(t, used.Place(step.places))
		labtest.Eventually(t, func() error {
			options := lab.StreamOptions{Rate: 200, Size: 64, Duration: 100 * time.Millisecond, Drain: 50 * time.Millisecond}
			s, err := lab.StartStream(t.Context(), a.To(b, lab.IPv4), options)
			check(t, err)
			if r := s.Wait(); r.Received != step.received {
				return fmt.Errorf("%d of %d arrived at %v", r.Received, r.Sent, step.places)
			}
			return nil
		})
	}
	if idle.Airtime().Data != 0 || used.Airtime().Data == 0 {
		t.Errorf("the idle channel has %+v, and the used one %+v", idle.Airtime(), used.Airtime())
	}
	if used.Place(near[:1]) == nil {
		t.Error("one place was taken for two radios")
	}
}
