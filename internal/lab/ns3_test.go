package lab_test

import (
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// To run this, build the channel with make bench-channel, and put bin on the PATH.
func TestNS3CarriesFramesWithinRangeAndChargesForThem(t *testing.T) {
	if err := lab.NS3Installed(); err != nil {
		t.Skip(err)
	}
	l := labtest.New(t)
	for _, name := range []string{"a", "b"} {
		_, err := l.AddRouter(name, lab.NoIPv6)
		labtest.Check(t, err)
	}
	channel, err := l.AddNS3(1, l.Routers...)
	labtest.Check(t, err)
	a, b := l.Routers[0], l.Routers[1]
	labtest.Check(t, a.Ends[0].Route(lab.Range4, b.Ends[0]))
	arrivesAt := func(distance float64) bool {
		labtest.Check(t, channel.Place([]topology.Point{{}, {X: distance}}))
		_, err := channel.Read() // which is answered after the move
		labtest.Check(t, err)
		missing, err := lab.Probe(t.Context(), time.Second, a.To(b, lab.IPv4))
		labtest.Check(t, err)
		return len(missing) == 0
	}

	if !arrivesAt(0.1) {
		t.Error("a close neighbour heard nothing")
	}
	// One short frame, with its wait and its ACK.
	r, err := channel.Read()
	if err != nil || r.Control != 0 || r.Data < 180*time.Microsecond || r.Data > 300*time.Microsecond {
		t.Errorf("got %+v, %v", r, err)
	}
	if arrivesAt(2) {
		t.Error("a frame crossed twice the range")
	}

	labtest.Check(t, l.Close())
	if _, err := channel.Read(); err == nil {
		t.Error("the channel outlived its lab")
	}
}
