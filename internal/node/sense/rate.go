package sense

import "hopd/proto"

// linkRate is what the driver claims for one neighbour, and what has been seen to refute it.
type linkRate struct {
	claimed uint64 // bit/s; 0 if it claims nothing
	byRadio bool
	// proven is the most that has arrived while the driver claimed less. It
	// lapses when the claim changes, since a driver that is stuck never does that.
	proven uint64
}

// statedCapacity is the link's bit/s before any bottleneck is known, or 0.
func (l *Link) statedCapacity() (uint64, CapacitySource) {
	switch {
	case l.port.Configured || l.rate.claimed == 0 && l.rate.proven == 0:
		return l.port.Capacity, FromDriver
	case l.rate.proven != 0:
		return l.rate.proven, Learned
	case l.rate.byRadio:
		return l.rate.claimed, FromRadio
	}
	return l.rate.claimed, FromDriver
}

// count takes a reading of the link's counters.
func (l *Link) count(now proto.Time, c Counters) {
	if c.Rate != l.rate.claimed {
		l.rate = linkRate{claimed: c.Rate, byRadio: c.Own && l.port.Medium == Radio}
	}
	m := &l.load
	if m.count(now, c) {
		own := c.Own || l.aloneBusy(now)
		// Both ends must have counted it, and twice, since counters come in lumps.
		stated, _ := l.statedCapacity()
		if rate := min(m.out, m.formerOut, m.delivered); own && stated != 0 && rate > stated+stated/8 {
			l.rate.proven = rate
		}
		// Among radios it is the channel that is full, and the next path is on it too.
		if l.port.Medium != Radio || len(l.port.links) == 1 {
			m.learn(now, m.dropping || own && !l.lossy() && m.vanishing(max(l.lossOut, l.lossIn.unconfirmed.ratio())))
		}
	}
	m.queue.startReading()
	m.longQueue.startReading()
	if m.byDrops && l.lossy() && !m.full(now) {
		m.learned, m.byDrops = 0, false // it drops without load too, so that was plain loss
	}
}

// aloneBusy reports whether the interface's counters can be taken for this link's.
func (l *Link) aloneBusy(now proto.Time) bool {
	for _, other := range l.port.links {
		if other != l && other.trafficAt != 0 && now.Sub(other.trafficAt) < 2*loadInterval {
			return false
		}
	}
	return true
}
