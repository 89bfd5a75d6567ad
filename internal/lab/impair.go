package lab

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/vishvananda/netlink"
)

const (
	defaultQueue   = 50 * time.Millisecond
	ethernetHeader = 14
	largestFrame   = 1500 + ethernetHeader
)

// faults are the ways in which one direction of a link drops frames.
type faults struct {
	loss      float64
	mtu       int
	noUnicast bool
	policed   uint64 // bit/s; the relay knows nothing of it
}

// drops is the relay's equivalent of the filter's rules.
func (f faults) drops(frame []byte) bool {
	spared := f.loss < 1 && bytes.HasPrefix(frame[luckyOffset:], []byte(luckyMark))
	return f.noUnicast && frame[0]&1 == 0 || f.mtu > 0 && len(frame)-ethernetHeader > f.mtu || !spared && rand.Float64() < f.loss
}

type shaper struct {
	bitsPerSecond uint64
	queue         time.Duration
}

// SetLoss drops at random this share, 0 to 1, of the frames that the end sends.
func (e *End) SetLoss(loss float64) error {
	if err := checkLoss(loss); err != nil {
		return fmt.Errorf("%s: %w", e, err)
	}
	return e.impair(func(f *faults) { f.loss = loss })
}

func checkLoss(loss float64) error {
	if loss >= 0 && loss <= 1 {
		return nil
	}
	return fmt.Errorf("a loss of %g is not from 0 to 1", loss)
}

// DropUnicast drops the unicast frames that the end sends.
func (e *End) DropUnicast(drop bool) error {
	return e.impair(func(f *faults) { f.noUnicast = drop })
}

func (e *End) impair(set func(*faults)) error {
	l := e.medium.lab
	return l.change(func() error {
		if e.Link == nil {
			return fmt.Errorf("%s is on a segment; impair it through the segment", e)
		}
		wanted := e.faults
		if set(&wanted); wanted == e.faults {
			return nil
		}
		e.faults = wanted
		return e.Link.rewire()
	})
}

// SetRate limits what the end sends, Ethernet headers included, behind a queue
// that takes so long to drain (50 ms if 0). A rate of 0 lifts the limit.
func (e *End) SetRate(bitsPerSecond uint64, queue time.Duration) error {
	return e.medium.lab.change(func() error {
		switch {
		case e.Link == nil:
			return fmt.Errorf("%s is on a segment, which has no rate", e)
		case bitsPerSecond == 0:
			return e.Peer().shape(shaper{})
		case bitsPerSecond < 1000 || queue < 0:
			return fmt.Errorf("%s: cannot shape to %d bit/s with a queue of %s; the least is 1000 bit/s", e, bitsPerSecond, queue)
		}
		return e.Peer().shape(shaper{bitsPerSecond, cmp.Or(queue, defaultQueue)})
	})
}

func (e *End) shape(s shaper) error {
	if s == e.shaper {
		return nil
	}
	hidden := e.medium.lab.hidden.Netlink
	tbf := &netlink.Tbf{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: e.port, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT}}
	apply := hidden.QdiscDel
	if s.bitsPerSecond > 0 {
		apply, tbf.Rate = hidden.QdiscReplace, s.bitsPerSecond/8
		// A burst of 4 ms makes up for late timers on a busy machine.
		burst := max(2*largestFrame, tbf.Rate/250)
		tbf.Buffer = netlink.Xmittime(tbf.Rate, uint32(burst))
		tbf.Limit = uint32(min(max(float64(tbf.Rate)*s.queue.Seconds(), 2*largestFrame), math.MaxUint32))
	}
	if err := apply(tbf); err != nil {
		return fmt.Errorf("cannot shape traffic to %s (is the sch_tbf module loaded?): %w", e, err)
	}
	e.shaper = s
	return nil
}
