package sense

import (
	"math"
	"time"

	"hopd/proto"
)

const (
	// referenceRate and anything faster costs unitCost.
	referenceRate = 1_000_000_000
	unitCost      = 100
	// assumedRate stands in where nothing tells a link's capacity.
	assumedRate = 100_000_000
	// freeDelay covers a switch or a radio's turn, whose jitter must not move routes.
	freeDelay    = 2 * time.Millisecond
	delayPerCost = 100 * time.Microsecond
)

// linkCost prices a link from its slow facts.
//
// The square root makes one slow hop dearer than a few fast ones, without
// sending traffic across the mesh to avoid it. The logarithm of delivery adds
// up along a path as delivery multiplies; at these weights 5% loss doubles a
// link's cost, or 10% the other way, where only acknowledgements go.
func linkCost(capacity uint64, baseRTT time.Duration, lossOut, lossIn float64) proto.Cost {
	cost := unitCost * math.Sqrt(max(referenceRate/float64(capacity), 1))
	cost *= 1 + 20*lossWeight(lossOut) + 10*lossWeight(lossIn)
	cost += float64(max(baseRTT-freeDelay, 0) / delayPerCost)
	return min(proto.Cost(cost+0.5), proto.MaxLinkCost)
}

// airtimeFactor is how many times dearer than a clean link the hellos show this one to be.
func (l *Link) airtimeFactor(now proto.Time) float64 {
	if l.hellos.inbound == 0 {
		return 1
	}
	both := float64(l.hellos.inbound) * float64(l.hellos.outbound()) / (whole * whole)
	// Where nothing may repeat a lost frame, or a fading link will soon be worse, ETX (RFC 8966, A.2.2) is the safer price.
	if l.port.Medium != Radio || now < l.port.movingUntil {
		return 1 / both
	}
	// Data goes one way and its answers the other. Each takes 1/delivery attempts, and is lost if all fail.
	delivery := math.Sqrt(both)
	return (1 - 20*math.Log(1-math.Pow(1-delivery, radioAttempts))) / delivery
}

func lossWeight(loss float64) float64 {
	if loss < negligibleLoss {
		return 0
	}
	return -math.Log(1 - min(loss, 0.99))
}

// A price is what the mesh is told about a link.
type price struct {
	cost      proto.Cost
	capacity  uint64
	contended bool
}

const (
	shortestHold = 2 * time.Second
	longestHold  = time.Minute
	// driftHold lets a small but lasting change through in the end.
	driftHold = 5 * time.Minute
)

// priceTag holds a price still while the measurements behind it wander. Each
// change doubles the time before the next, so that a noisy link falls silent.
type priceTag struct {
	price
	setAt proto.Time
	hold  time.Duration
}

// offer takes the current price, and reports whether it replaced the old one.
// An exact price is free of noise, so it is worth telling however near it is.
// A prompt one has passed a test of its own, and waits for no hold.
func (t *priceTag) offer(now proto.Time, p price, exact, prompt bool) bool {
	age := now.Sub(t.setAt)
	moved := func(percent uint64) bool {
		return differsBy(uint64(p.cost), uint64(t.cost), percent) ||
			p.contended && differsBy(p.capacity, t.capacity, percent)
	}
	switch {
	case t.cost == 0, p.contended != t.contended:
	case prompt && (moved(15) || exact && p.cost != t.cost):
	case p.cost > 2*t.cost && age >= time.Second:
	case 2*p.cost < t.cost && age >= t.hold/4:
	case (moved(25) || exact && p.cost != t.cost) && age >= t.hold:
	case moved(8) && age >= driftHold:
	default:
		return false
	}
	if age > 4*t.hold+longestHold {
		t.hold = 0
	}
	t.price, t.setAt, t.hold = p, now, min(max(2*t.hold, shortestHold), longestHold)
	return true
}

// CapacitySource says where a link's capacity comes from.
type CapacitySource string

// The sources. A configured capacity counts as the driver's.
const (
	FromDriver CapacitySource = "driver"
	FromRadio  CapacitySource = "radio"
	Learned    CapacitySource = "learned"
	Assumed    CapacitySource = "assumed"
)

// capacity is the best knowledge of what the link carries, in bit/s.
func (l *Link) capacity() (uint64, CapacitySource) {
	stated, source := l.statedCapacity()
	learned := l.load.learned
	if source == FromRadio && learned != 0 {
		// Interference delays a radio as a queue does, at any load.
		learned = max(learned, stated/10)
	}
	switch {
	case learned != 0 && (stated == 0 || learned < stated):
		return learned, Learned
	case stated == 0:
		return assumedRate, Assumed
	}
	return stated, source
}

// reprice brings the advertised price up to date, and reports whether it changed.
func (l *Link) reprice(now proto.Time, prompt bool) bool {
	p := price{cost: l.port.Cost, contended: l.load.learned != 0}
	p.capacity, _ = l.capacity()
	exact := true
	if p.cost == 0 {
		out, in := l.pricedOut.follow(now, l.lossOut, l.lossIn.samples), l.pricedIn.follow(now, l.lossIn.ratio(), l.lossIn.samples)
		if l.lopsided == hardlyHearing {
			in = watchedLoss
		}
		delay, attempts := l.rtt.base(), 1.0
		if l.port.Medium == Radio {
			delay = 0 // it is the wait for a turn, which all links share
		}
		if l.measuredByHellos() {
			attempts = l.airtimeFactor(now)
		}
		// Unicast that is lost as the hellos are would count twice.
		p.cost = max(linkCost(p.capacity, delay, out, in), min(proto.Cost(attempts*float64(linkCost(p.capacity, delay, 0, 0))), proto.MaxLinkCost))
		exact = max(out, in) < negligibleLoss && attempts == 1 && !p.contended && l.port.Medium != Radio && delay <= freeDelay
	}
	return l.tag.offer(now, p, exact, prompt)
}
