package babel

import (
	"cmp"
	"math/bits"
	"time"

	"hopd/internal/routing/babelwire"
	"hopd/proto"
)

const historySize = 16

// A history records which of a neighbour's hellos have arrived (A.1).
type history struct {
	bits     uint16 // the newest lowest
	length   int
	expected babelwire.Seqno
	interval time.Duration
	dueAt    proto.Time
	resumed  bool // those sent during our restart are not the link's fault
}

func (h *history) shift(count int) {
	h.bits, h.length = h.bits<<count, min(h.length+count, historySize)
}

// hear also reports whether the neighbour seems to have lost its state.
func (h *history) hear(now proto.Time, seqno babelwire.Seqno, interval time.Duration) (restarted bool) {
	switch gap := int(int16(seqno - h.expected)); {
	case h.resumed:
	case h.bits == 0 || gap > historySize || gap < -historySize:
		restarted, h.bits, h.length = h.bits != 0, 0, 0
	case gap < 0: // it has slowed down, and we counted hellos that it never sent
		h.bits, h.length = h.bits>>-gap, max(h.length+gap, 0)
	default:
		h.shift(gap)
	}
	h.shift(1)
	h.bits, h.expected, h.resumed = h.bits|1, seqno+1, false
	if interval > 0 {
		h.interval, h.dueAt = interval, now.Add(interval*3/2)
	}
	return restarted
}

// expire counts a hello that is overdue.
func (h *history) expire(now proto.Time) (missed bool) {
	if now < h.dueAt {
		return false
	}
	h.shift(1)
	if h.expected, h.dueAt = h.expected+1, now.Add(h.interval); h.bits == 0 {
		h.dueAt = proto.Never
	}
	return true
}

func (h *history) scheduled() bool { return h.dueAt != proto.Never }

// recent counts the arrivals among the last three.
func (h *history) recent() int { return bits.OnesCount16(h.bits & 0b111) }

// etx divides a cost by the share of hellos that arrive, as babeld weighs them: the
// newest three a quarter each, and each older one half the last. A new link starts dear.
func (h *history) etx(nominal uint16) uint16 {
	const whole = 1 << 15
	arrived := uint32(h.recent())*whole/4 + uint32(bits.Reverse16(h.bits&^0b111)) + 1
	return uint16(min(uint32(nominal)*whole/arrived, infinity))
}

// audible reports whether the neighbour is still heard. A radio may lose many hellos in a row.
func (n *neighbor) audible() bool {
	heard := n.hellos[0].bits | n.hellos[1].bits
	return heard&0b111 != 0 || n.port.link.kind == wireless && heard&0xff != 0
}

// lossy reports whether one of the last four hellos was lost, or about a third of ours are.
func (n *neighbor) lossy() bool {
	h, link := &n.hellos[0], &n.port.link
	return bits.OnesCount16(h.bits&0b1111) < min(h.length, 4) || link.kind == wireless && n.txcost/3 >= link.rxcost/2
}

// reception is what the hellos say of the link: ETX on a radio (A.2.2), and else two out of three (A.2.1).
func (n *neighbor) reception(now proto.Time) uint16 {
	nominal, multi, uni := n.port.link.rxcost, &n.hellos[0], &n.hellos[1]
	switch {
	case !n.audible():
		return infinity
	case n.port.link.kind == wireless:
		return multi.etx(nominal) // a radio repeats unicast, so that says nothing
	case multi.recent() >= 2 || uni.recent() >= 2 || n.answers && now.Sub(n.answeredAt) < 2*multi.interval:
		return nominal
	}
	return infinity
}

// rxcost is what our IHUs say.
func (n *neighbor) rxcost(now proto.Time) uint16 {
	switch {
	case n.condemned:
		return infinity
	case n.port.Backup:
		return plus(n.reception(now), reservePenalty)
	}
	return n.reception(now)
}

func (n *neighbor) linkCost(now proto.Time) uint16 {
	p, reception, cost := n.port, n.reception(now), n.txcost
	switch {
	case reception == infinity || cost == infinity:
		return infinity
	case p.Cost != 0:
		cost = uint16(min(p.Cost, infinity-1))
	case p.link.kind == wireless && max(cost, reception) >= wirelessCost:
		product := uint32(max(cost, wirelessCost)) * uint32(max(reception, wirelessCost))
		cost = plus(uint16(min((product+wirelessCost/2)/wirelessCost, infinity)), n.rttPenalty())
	default:
		cost = plus(cost, n.rttPenalty())
	}
	if p.Backup {
		cost = plus(cost, reservePenalty)
	}
	return max(cost, 1) // or a route could be as good as the one that it comes from
}

// losses takes the outbound one from the IHUs, which tell it only under ETX.
func (n *neighbor) losses() (in, out float64) {
	if h := &n.hellos[0]; h.length > 0 {
		in = 1 - float64(bits.OnesCount16(h.bits))/float64(h.length)
	}
	if link := &n.port.link; link.kind == wireless && n.txcost > link.rxcost {
		out = 1 - float64(link.rxcost)/float64(n.txcost)
	}
	return in, out
}

// timestamps measure the round trip as RFC 9616 does, between clocks that need not agree.
type timestamps struct {
	stamped                  bool
	helloSent, helloReceived uint32 // of its latest hello, by its clock and ours
	rtt                      time.Duration
}

func microseconds(t proto.Time) uint32 { return uint32(t / 1000) }

// sampleRTT takes an IHU for us, and the hello of the same packet.
func (n *neighbor) sampleRTT(hello, ihu *babelwire.Message, arrived proto.Time) {
	const oldest, newWeight = uint32(3 * time.Minute / time.Microsecond), 42
	elapsed, held := microseconds(arrived)-ihu.Sent, hello.Sent-ihu.Received
	if elapsed > oldest || held > oldest {
		return // a clock has been reset
	}
	sample := max(time.Duration(elapsed)-time.Duration(held), 1) * time.Microsecond
	if n.rtt == 0 {
		n.rtt = 2 * sample // a new link starts dear, as under babeld
	} else {
		n.rtt += (sample - n.rtt) * newWeight / 256
	}
}

func (n *neighbor) rttPenalty() uint16 {
	link := &n.port.link
	return uint16(time.Duration(link.rttPenalty) * (min(max(n.rtt, link.rttMin), link.rttMax) - link.rttMin) / (link.rttMax - link.rttMin))
}

func (n *neighbor) shownRTT() time.Duration { return cmp.Or(n.rtt, n.answerTime) }
