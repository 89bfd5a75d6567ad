package sense

import (
	"cmp"
	"math"
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

const (
	// fullFrame is the size, in bytes, whose time is a link's cost.
	fullFrame = 1500
	// hopTime makes a gigabit link cost 100, so that among fast links the fewest hops win.
	hopTime = 100*time.Microsecond - gigabitTime
	// gigabitTime is a full frame's. Nothing faster is worth a detour.
	gigabitTime = 12 * time.Microsecond
	// freeDelay covers a switch, whose jitter must not move routes.
	freeDelay = 2 * time.Millisecond
	// delayWeight makes delay count a hundredth, since frames overlap in it: 10 ms are worth a hop.
	delayWeight = 100
)

// cost is the expected transmission time of a full frame, in microseconds (Draves and others, 2004).
//
// A radio repeats the share of attempts that the hellos show to fail. A frame that is lost for good
// costs TCP far more: 5% doubles a link's cost, or 10% the other way, where only acknowledgements go.
// Those terms are logarithms, which add up along a path as delivery multiplies.
func (p *price) cost() proto.Cost {
	cost := float64((hopTime + max(p.frame, gigabitTime)).Microseconds())
	success := (1 - p.attempts.ratio()) * (1 - p.attempts.ratio()) // of a frame and its acknowledgement
	cost /= success
	if p.fading {
		cost /= success // by the time that others know, it will be worse
	}
	lost, delay := p.lost, p.delay
	cost *= 1 - 20*math.Log(1-lost[Outbound].ratio()) - 10*math.Log(1-lost[Inbound].ratio())
	cost += float64((delay / delayWeight).Microseconds())
	return min(proto.Cost(cost+0.5), proto.MaxLinkCost)
}

// differs reports whether two measurements are a quarter apart, which is more than they wander.
func differs[T uint64 | time.Duration](a, b T) bool { return max(a, b) > min(a, b)+min(a, b)/4 }

// hold is the hysteresis on times and rates: what a cost rests on moves only when the measurement differs from it.
func hold[T uint64 | time.Duration](held *T, measured T) {
	if differs(*held, measured) {
		*held = measured
	}
}

func timeAt(rate uint64) time.Duration {
	return time.Duration(fullFrame * 8 * uint64(time.Second) / rate)
}

// CapacitySource says where a link's capacity comes from.
type CapacitySource string

// The sources.
const (
	Configured CapacitySource = "configured"
	FromDriver CapacitySource = "driver"
	FromRadio  CapacitySource = "radio"
	Probed     CapacitySource = "probed"
	Learned    CapacitySource = "learned"
	Assumed    CapacitySource = "assumed"
)

// frameTime is the best knowledge of how long a full frame holds the link.
func (l *Link) frameTime(attempts percent) (time.Duration, CapacitySource) {
	frame, source := l.unloadedTime(attempts)
	if rate := l.bottleneck.rate; rate != 0 && (timeAt(rate) > frame || source == Assumed) {
		return timeAt(rate), Learned
	}
	return frame, source
}

func (l *Link) unloadedTime(attempts percent) (time.Duration, CapacitySource) {
	p := l.port
	switch {
	case p.Configured:
		return timeAt(p.Capacity), Configured
	case l.measuredTime() != 0:
		return l.measuredTime(), cmp.Or(l.speed.source, Probed)
	case l.wireRate() != 0 && (l.speed.source == FromDriver || p.typical == 0):
		return timeAt(l.wireRate()), FromDriver
	}
	// An unmeasured link is dearer than the usual measured one beside it, but not so dear that two such hops beat it.
	guess := p.typical * 3 / 2
	switch basic := airtime.Frame(fullFrame, p.broadcastRate(), false); {
	case attempts >= fairLoss:
		guess = max(guess, basic)
	case guess == 0:
		guess = basic / 2 // it loses no broadcasts, so it has signal to spare for the next rate up
	}
	return guess, Assumed
}

// measuredTime is 0, or the mean of the rates that the two ends have found: a survey errs on the
// slow side. With one cost at both ends, answers come back the same way and stand in for beats.
func (l *Link) measuredTime() time.Duration {
	ours, theirs := l.speed.time, l.hellos.peerTime
	if ours == 0 || theirs == 0 {
		return ours + theirs
	}
	return time.Duration(2*ours.Microseconds()*theirs.Microseconds()/(ours+theirs).Microseconds()) * time.Microsecond
}

// wireRate is the speed that a cable's driver claims, or 0.
func (l *Link) wireRate() uint64 {
	if l.port.Medium == Radio {
		return 0
	}
	return cmp.Or(l.load.last.Rate, l.port.Capacity)
}

// capacity is in bit/s.
func (l *Link) capacity() uint64 {
	switch frame, source := l.frameTime(l.price.attempts); source {
	case Configured:
		return l.port.Capacity
	case FromDriver:
		return l.wireRate()
	default:
		return fullFrame * 8 * uint64(time.Second) / uint64(frame)
	}
}

// A price is all that a link's cost rests on. Each part has passed a test of its own, so any change is news.
type price struct {
	frame, delay time.Duration
	attempts     percent
	lost         [2]percent
	configured   proto.Cost
	fading       bool
	contended    bool
}

// reprice tells the host if the link's price has moved.
func (s *Sensor) reprice(now proto.Time, l *Link) {
	if l.mirrored == nil && l.updatePrice(now) && l.Usable() {
		s.host.LinkChanged(l)
	}
}

// attempts is the share of a radio's attempts that fail, going by the hellos.
func (l *Link) attempts(now proto.Time) percent {
	loss := l.hellos.worse()
	if !l.port.shared || now < l.port.movingUntil && loss < fadingLoss {
		return 0
	}
	return loss
}

func (l *Link) updatePrice(now proto.Time) (changed bool) {
	if now >= l.bottleneck.until {
		l.bottleneck.rate = 0
	}
	p := price{configured: l.port.Cost, contended: l.bottleneck.rate != 0}
	p.attempts = l.attempts(now)
	p.fading = now < l.port.movingUntil && p.attempts > 0
	p.frame, _ = l.frameTime(p.attempts)
	// On a radio, lost probes have been counted as attempts, and delay is the wait for a turn.
	if l.port.Medium != Radio {
		p.lost = l.probes.losses()
		hold(&l.delay, max(l.rtt.base, freeDelay))
		p.delay = l.delay - freeDelay
	}
	if p == l.price {
		return false
	}
	l.price = p
	l.cost = cmp.Or(p.configured, p.cost())
	return true
}

// repriceAll follows a change that bears on all of a port's links.
func (s *Sensor) repriceAll(now proto.Time, p *port) {
	var sum, count time.Duration
	for _, l := range p.links {
		if frame := l.measuredTime(); frame != 0 {
			sum += frame
			count++
		}
	}
	hold(&p.typical, sum/max(count, 1))
	for _, l := range p.links {
		s.reprice(now, l)
	}
}
