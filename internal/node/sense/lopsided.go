package sense

import (
	"time"

	"hopd/proto"
)

// A lopsided link passes nearly all frames one way and few the other. No check
// can get its answer, but the good direction may be the best way to somewhere.
// So the end that hears well watches it alone, and the other learns of a failure
// from the map, which holds only the links that both ends report.
type lopsided uint8

const (
	balanced lopsided = iota
	// hardlyHearing is the end whose frames arrive.
	hardlyHearing
	hardlyHeard
)

const (
	// hardlyHeardLife is five of the other end's probes.
	hardlyHeardLife = 5 * watchGap
	// hardlyHearingLife is rarely outlasted by chance where one frame in a hundred arrives.
	hardlyHearingLife = 5 * time.Minute
	// watchedLoss is the most that the bad direction adds to the cost of the good one, which needs nothing from it.
	watchedLoss = 0.5
)

// judgeBalance follows the loss that the probes have shown.
func (s *Sensor) judgeBalance(now proto.Time, l *Link) {
	was, good, bad := l.lopsided, 0.05, 0.8
	if was != balanced {
		good, bad = 0.15, 0.6
	}
	switch in, out := l.lossIn.ratio(), l.lossOut; {
	case !s.config.Mapped || l.port.shared || !l.peer.Capabilities.Has(SharesAir):
		l.lopsided = balanced // a radio's unicast needs acknowledgements, and 0.1.0 does not watch
	case in >= bad && out <= good:
		l.lopsided = hardlyHearing
	case out >= bad && in <= good:
		l.lopsided = hardlyHeard
	default:
		l.lopsided = balanced
	}
	if l.lopsided != balanced {
		if l.endCheck(); l.state == Suspect {
			s.recover(now, l)
		}
	}
	if l.lopsided != was && l.Usable() {
		l.heldUntil = min(l.heldUntil, l.port.heldUntil) // its loss is known, and explains its failures
		l.reprice(now, true)
		s.host.LinkChanged(l)
	}
}

// Lopsided reports whether the link works in one direction only, or nearly so.
// Whatever needs answers from the neighbour itself should avoid it.
func (l *Link) Lopsided() bool { return l.lopsided != balanced }

// unheard reports whether a new link has stopped answering, although the neighbour goes on asking.
// It may have to be sent hundreds of probes before it has heard enough to tell its loss.
func (l *Link) unheard(now proto.Time) bool {
	return !l.port.shared && !l.Lopsided() && l.young(now) && l.lossOut == 0 &&
		l.heardAt.Sub(l.echoAt) > 2*quickGap+l.rtt.allowance() && l.askedAt > l.echoAt && now.Sub(l.echoAt) < answerPatience
}
