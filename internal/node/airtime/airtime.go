// Package airtime keeps control frames to their share of a channel.
//
// All routers that hear each other share one budget in equal parts. They need
// not agree on it: each counts the others that it hears.
package airtime

import (
	"time"

	"hopd/proto"
)

// sharePermille of a channel is the most that control frames take in the long run.
// With the retries that no estimate foresees, that stays under 5%.
const sharePermille = 45

// Class says how much a frame matters. A higher class is held back sooner.
type Class uint8

const (
	// Liveness frames are never held back. Their senders slow down as the debt grows.
	Liveness Class = iota
	// Greeting is the handshake with a new neighbour, without which there is no news to tell.
	Greeting
	// News is the algorithm's messages, and gateway offers.
	News
	// Service is what users send through the agent: pings and messages.
	Service
	// Measurement is the probes that refine a link's cost.
	Measurement
)

// creditOf is how far ahead of its share a class may spend. With the grant,
// a crowd that starts at once can take a sixth of the channel in its first ten seconds.
var creditOf = [...]time.Duration{Greeting: 14 * time.Second, News: 12 * time.Second, Service: 8 * time.Second, Measurement: 4 * time.Second}

// maxDebt bounds the silence that a burst of liveness frames can impose. The latest frame is always paid in full.
const maxDebt = 15 * time.Second

const (
	ethernetHeader, wifiHeader = 14, 24
	// Headers are the bytes that a radio sends besides the frame.
	Headers = ethernetHeader + wifiHeader
)

// Frame estimates how long one attempt at a frame holds a radio channel: 802.11's
// preamble and mean backoff, the acknowledgement of a unicast, and the headers.
func Frame(size int, rate uint64, broadcast bool) time.Duration {
	overhead := 170 * time.Microsecond
	if broadcast {
		overhead = 120 * time.Microsecond
	}
	return overhead + Serial(size+wifiHeader, rate)
}

// Serial is how long a wire takes to send a frame, with its Ethernet header.
func Serial(size int, rate uint64) time.Duration {
	return time.Duration(uint64(size+ethernetHeader) * 8 * uint64(time.Second) / rate)
}

// Gap is how often each of a crowd may spend some airtime, if it spends nothing else.
func Gap(airtime time.Duration, crowd int) time.Duration {
	return airtime * time.Duration(crowd) * 1000 / sharePermille
}

// Share is the part of the channel that each of a crowd may take.
func Share(crowd int) float64 { return sharePermille / 1000.0 / float64(crowd) }

// Budget is one interface's account. The zero value has its full credit.
type Budget struct {
	paidAt proto.Time
	grant  time.Duration // spent before the credit, and never earned again
}

// NewBudget is for a radio that comes up. Its grant pays for meeting the
// neighbours, so that the credit is still there for exchanging routes with them.
func NewBudget() Budget { return Budget{grant: creditOf[News]} }

// Charge spends airtime, or with a negative one gives it back.
func (b *Budget) Charge(now proto.Time, airtime time.Duration, crowd int) {
	gap := Gap(airtime, crowd)
	if b.grant > 0 {
		granted := min(gap, b.grant)
		b.grant, gap = b.grant-granted, gap-granted
	}
	b.paidAt = min(max(b.paidAt, now), now.Add(maxDebt)).Add(gap)
}

// Debt is how long it takes to earn what has been spent.
func (b *Budget) Debt(now proto.Time) time.Duration { return max(b.paidAt.Sub(now), 0) }

// Strain is 0 with full credit, and 1 when news must wait.
func (b *Budget) Strain(now proto.Time) float64 {
	return min(float64(b.Debt(now))/float64(creditOf[News]), 1)
}

// OpensAt is when a frame of the class may next be sent.
func (b *Budget) OpensAt(c Class) proto.Time {
	if c == Liveness {
		return 0
	}
	return max(b.paidAt.Add(-creditOf[c]), 0)
}

// An Allowance bounds what surveys take of a channel, beside the budget: much when a mesh is new, and a trickle after.
type Allowance struct{ paidAt, opensAt, restedAt proto.Time }

const (
	// allowanceCredit of airtime measures about 100 links, for all routers that hear each other.
	allowanceCredit = 3500 * time.Millisecond
	// One part in allowanceShare is a quarter of what idle hellos take in a crowd.
	allowanceShare = 3000
	// allowancePace spends the credit in half a minute, and leaves most trains a free channel.
	allowancePace = 9
)

// Charge spends airtime.
func (a *Allowance) Charge(now proto.Time, airtime time.Duration, crowd int) {
	a.paidAt = max(a.paidAt, now).Add(airtime * time.Duration(crowd) * allowanceShare)
	a.restedAt = max(a.restedAt, now).Add(airtime * time.Duration(crowd) * allowanceShare)
	a.opensAt = max(a.opensAt, now).Add(airtime * time.Duration(crowd) * allowancePace)
}

// Begin starts the account of one survey.
func (a *Allowance) Begin() { a.restedAt = 0 }

// Rested reports whether the trickle has paid for the last survey. One that can wait leaves the credit alone.
func (a *Allowance) Rested(now proto.Time) bool { return now >= a.restedAt }

// OpensAt is when a survey may send again.
func (a *Allowance) OpensAt() proto.Time { return a.opensAt }

// Left reports whether another survey may begin.
func (a *Allowance) Left(now proto.Time) bool {
	return a.paidAt.Sub(now) < allowanceCredit*allowanceShare
}

const meterWindow = 30 * time.Second

// Meter tells an operator what has been spent.
type Meter struct {
	Total time.Duration
	// Two windows: the one that is filling, and the one before it.
	from, formerFrom proto.Time
	spent, former    time.Duration
}

// NewMeter starts counting.
func NewMeter(now proto.Time) Meter { return Meter{from: now, formerFrom: now} }

// Add counts a frame.
func (m *Meter) Add(now proto.Time, airtime time.Duration) {
	if now.Sub(m.from) >= meterWindow {
		m.formerFrom, m.former, m.from, m.spent = m.from, m.spent, now, 0
	}
	m.Total, m.spent = m.Total+airtime, m.spent+airtime
}

// Recent is the share of the last half minute to a minute.
func (m *Meter) Recent(now proto.Time) float64 {
	return float64(m.spent+m.former) / float64(max(now.Sub(m.formerFrom), time.Second))
}
