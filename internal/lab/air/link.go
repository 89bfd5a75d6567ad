package air

// Link is the condition of the way from one radio to another.
type Link struct {
	// Loss is the share of broadcasts that fading takes. The link's rates follow
	// from it: without loss the best rate works, and at 1 nothing is heard.
	Loss float64
	// ExtraLoss strikes every attempt and acknowledgement on top of that, at any rate.
	ExtraLoss float64
	// MaxRate, unless zero, caps the bit/s of unicast.
	MaxRate uint64
}

// drowned marks an attempt that reached a radio which was sending, or receiving another.
const drowned = -1

// A link is what a channel keeps for each radio that another may reach.
type link struct {
	to        *radio
	condition func() Link

	Link           // as last read
	signal float64 // the mean, which follows from Loss

	// received is the signal of the attempt on the air, or drowned, or 0 if it is inaudible.
	received float64
	control  rateControl
	lastRate uint64
}

// refresh reads the link's condition, and reports whether anything can cross.
func (l *link) refresh() bool {
	now := l.condition()
	open := now.Loss < 1 && now.ExtraLoss < 1
	if now.Loss < 1 && (now.Loss != l.Loss || l.signal == 0) {
		l.signal = signalFor(now.Loss)
	}
	l.Link = now
	return open
}

// Join lets one radio hear another. condition is asked at each frame.
func (c *Channel) Join(from, to int, condition func() Link) {
	r := c.radios[from]
	if r.linkTo[to] == nil {
		r.linkTo[to] = &link{to: c.radios[to]}
		r.links = append(r.links, r.linkTo[to])
	}
	r.linkTo[to].condition = condition
}

// LastRate is the bit/s of the latest unicast attempt from one radio to another, or 0 before the first.
func (c *Channel) LastRate(from, to int) uint64 {
	if l := c.radios[from].linkTo[to]; l != nil {
		return l.lastRate
	}
	return 0
}
