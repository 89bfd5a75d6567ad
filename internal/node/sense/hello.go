package sense

import (
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// Hellos start quick, and slow down to the configured interval (RFC 6206). A
// neighbour that comes, goes or fades hints at movement, and quickens them again.
const (
	firstHelloGap   = 100 * time.Millisecond
	stirredHelloGap = 500 * time.Millisecond
	// On a shared medium they measure the links too, so they stay quick for a while.
	measuringHelloGap                 = 400 * time.Millisecond
	measuringTime, firstMeasuringTime = 10 * time.Second, 16 * time.Second

	// maxReports keep a hello within one frame.
	maxReports = 90
	// reportRepeats get a change to a neighbour that misses every other hello, nearly always.
	reportRepeats = 4
)

// greeting is a port's schedule of hellos.
type greeting struct {
	helloAt    proto.Time
	helloGap   time.Duration
	helloSeq   uint16
	quickUntil proto.Time
	introsDue  int // hellos that are still to say who we are
	// Until then, a link must answer a probe to come up: the medium has been seen to pass broadcasts only.
	waryUntil proto.Time
	refreshed int // the link whose report was last repeated
}

func (s *Sensor) sendHello(now proto.Time, p *port) {
	s.judgeMedium(now, p)
	p.countFaint(now)
	reports := p.dueReports()
	gap := min(p.helloGap, s.config.HelloInterval)
	switch {
	case !p.shared:
		p.helloGap = 2 * gap
	case now < p.quickUntil:
		p.helloGap = min(gap*5/4, measuringHelloGap)
	default:
		p.helloGap = gap * 4 / 3
	}
	// However large the crowd, hellos leave half of the budget to the rest.
	const helloSize = 16
	gap = max(gap, 2*airtime.Gap(p.airtime(nil, s.host.Overhead()+helloSize+reportSize*len(reports)), p.crowd()))
	p.helloSeq++
	p.helloAt = now.Add(s.jitter(gap))

	h := hello{boot: s.self.Boot, interval: gap, digest: s.host.Digest(), numbered: true, seq: p.helloSeq, crowded: p.shared && p.crowded(), alone: len(p.links) == 0}
	s.host.Send(p.ID, proto.LinkAddr{}, h.message())
	if p.introsDue > 0 {
		p.introsDue--
		s.host.Send(p.ID, proto.LinkAddr{}, s.self.message())
	}
	if len(reports) > 0 {
		s.host.Send(p.ID, proto.LinkAddr{}, reports.message())
	}
	for _, l := range p.links {
		if l.state == OneWay && l.introduced && l.vouchedFor(now) {
			s.promote(now, l)
		}
	}
}

// dueReports lists what has changed lately, and one more link in turn.
func (p *port) dueReports() (due reports) {
	if !p.shared || len(p.links) == 0 {
		return nil
	}
	p.refreshed = (p.refreshed + 1) % len(p.links)
	for i, l := range p.links {
		if h := &l.hellos; l.measuredByHellos() && h.inbound != 0 && len(due) < maxReports &&
			(h.unreported > 0 && (l.Usable() || h.vouching) || l.Usable() && i == p.refreshed) {
			h.unreported = max(h.unreported-1, 0)
			if due = append(due, report{tagOf(l.peer.ID), h.inbound}); l.state == Suspect {
				due[len(due)-1].delivery = unanswered
			}
		}
	}
	return due
}

// stir quickens the hellos, because the neighbourhood is changing.
func (s *Sensor) stir(now proto.Time, p *port) {
	p.quickUntil = max(p.quickUntil, now.Add(measuringTime))
	if p.helloGap > 2*stirredHelloGap || p.shared && p.helloGap > stirredHelloGap {
		p.helloGap = stirredHelloGap
		p.helloAt = min(p.helloAt, now.Add(s.jitter(stirredHelloGap)))
	}
}

// jitter shortens d by up to an eighth, so that routers do not fall into step.
func (s *Sensor) jitter(d time.Duration) time.Duration {
	return d - time.Duration(s.rand.Int64N(int64(d/8)+1))
}

func (s *Sensor) heardHello(now proto.Time, l *Link, h *hello) {
	// The margin allows for a busy sender, and for Wi-Fi holding broadcasts back.
	l.helloGap = h.interval + h.interval/8 + 250*time.Millisecond
	l.helloDue = now.Add(l.helloGap)
	l.silentUntil = max(now.Add(2*h.interval), l.excusedUntil)
	if h.numbered {
		s.countHello(now, l, h)
	}
	switch {
	case l.state == Suspect:
		l.askAt = min(l.askAt, l.askedAt.Add(firstRetryGap))
	case l.state == OneWay:
		s.greet(now, l)
	case l.state == Up && h.alone && l.introduced:
		l.startCheck(now)
	case l.state == Up && h.crowded:
		l.port.crowdedUntil = now.Add(evidenceLife)
		if !l.port.shared {
			s.judgeMedium(now, l.port)
			s.stir(now, l.port)
		}
	}
	if l.Usable() && l.introduced {
		l.helloAt = now
		s.host.DigestHeard(l, h.digest)
		s.pointOutDuplicateID(l)
	}
}
