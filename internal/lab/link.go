package lab

import (
	"errors"
	"fmt"
	"time"
)

// Link is a cable between two routers. Rules pass its frames from one hidden
// port to the other. A bridge would do too, but deleting one holds the kernel's
// routing lock for some 20 ms: seconds for a mesh, felt by the whole machine.
type Link struct {
	A, B *End

	lab       *Lab
	cut, down bool
	delay     time.Duration
	relay     *relay // carries the frames while there is delay
}

// Connect joins two routers, with a new interface on each.
func (l *Lab) Connect(a, b *Router) (*Link, error) {
	link := &Link{lab: l}
	err := l.change(func() error {
		m, err := l.newMedium(0, a, b)
		if err != nil {
			return err
		}
		link.A, link.B = m.ends[0], m.ends[1]
		link.A.Link, link.B.Link = link, link
		l.Links = append(l.Links, link)
		return link.rewire()
	})
	if err != nil {
		return nil, err
	}
	return link, nil
}

func (k *Link) String() string { return k.A.String() + " - " + k.B.String() }

// End returns the router's end of the link, or nil.
func (k *Link) End(r *Router) *End {
	switch r {
	case k.A.Router:
		return k.A
	case k.B.Router:
		return k.B
	}
	return nil
}

// Peer is the other end of a link, or nil on a segment.
func (e *End) Peer() *End {
	switch {
	case e.Link == nil:
		return nil
	case e == e.Link.A:
		return e.Link.B
	}
	return e.Link.A
}

// Cut stops all frames while both routers keep their carrier.
func (k *Link) Cut() error { return k.alter(func() { k.cut = true }) }

// Down takes the carrier from both routers.
func (k *Link) Down() error { return k.alter(func() { k.down = true }) }

// Heal undoes Cut and Down. Other impairments stay.
func (k *Link) Heal() error { return k.alter(func() { k.cut, k.down = false, false }) }

// SetFault goes from any state to another at once: cut or not, and with or without carrier.
func (k *Link) SetFault(cut, down bool) error { return k.alter(func() { k.cut, k.down = cut, down }) }

// SetDelay holds every frame for so long in each direction. Frames then pass
// through this process, which costs CPU time and adds some jitter.
func (k *Link) SetDelay(oneWay time.Duration) error {
	return k.lab.change(func() error {
		if oneWay < 0 {
			return fmt.Errorf("%s: a delay of %s is negative", k, oneWay)
		}
		if oneWay == k.delay {
			return nil
		}
		k.delay = oneWay
		return k.rewire()
	})
}

// SetLoss sets the same loss in both directions.
func (k *Link) SetLoss(loss float64) error { return errors.Join(k.A.SetLoss(loss), k.B.SetLoss(loss)) }

// SetRate sets the same rate in both directions.
func (k *Link) SetRate(bitsPerSecond uint64, queue time.Duration) error {
	return errors.Join(k.A.SetRate(bitsPerSecond, queue), k.B.SetRate(bitsPerSecond, queue))
}

// Police drops what exceeds a rate in either direction, and queues nothing. It needs a link without delay.
func (k *Link) Police(bitsPerSecond uint64) error {
	limit := func(f *faults) { f.policed = bitsPerSecond }
	return errors.Join(k.A.impair(limit), k.B.impair(limit))
}

// SetMTU silently drops frames with a larger payload; 0 lifts the limit.
func (k *Link) SetMTU(mtu int) error {
	limit := func(f *faults) { f.mtu = mtu }
	return errors.Join(k.A.impair(limit), k.B.impair(limit))
}

// DropUnicast lets only broadcast and multicast through, in both directions.
func (k *Link) DropUnicast(drop bool) error {
	return errors.Join(k.A.DropUnicast(drop), k.B.DropUnicast(drop))
}

func (k *Link) alter(set func()) error {
	return k.lab.change(func() error {
		set()
		return errors.Join(k.applyCarrier(), k.rewire())
	})
}

func (k *Link) applyCarrier() error {
	set := k.lab.hidden.Netlink.LinkSetUp
	if k.down {
		set = k.lab.hidden.Netlink.LinkSetDown
	}
	return errors.Join(set(device(k.A.port)), set(device(k.B.port)), k.A.settle(), k.B.settle())
}

// rewire makes the rules and the relay agree with the link's impairments.
func (k *Link) rewire() error {
	for _, end := range []*End{k.A, k.B} {
		rules := []rule{{drop}} // the relay has its copy by then
		if !k.cut && k.delay == 0 {
			rules = append(end.faults.rules(), passTo(end.Peer().port))
		}
		k.lab.filter.queueIngressRules(end.port, rules)
	}
	if err := errors.Join(k.lab.filter.commit(), k.updateRelay()); err != nil {
		return fmt.Errorf("%s: %w", k, err)
	}
	return nil
}
