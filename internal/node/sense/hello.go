package sense

import (
	"time"

	"hopd/internal/node/airtime"
	"hopd/proto"
)

// Hellos start quick, and slow down to the configured interval (RFC 6206). A
// link that comes, goes or fades hints at movement, and quickens them again.
const (
	firstHelloGap = 100 * time.Millisecond
	// quickHelloGap gives a dozen samples of a link that fades at walking or cycling speed.
	quickHelloGap = 400 * time.Millisecond
	// settledGap between hellos means that no link has changed for some seconds.
	settledGap = 2 * quickHelloGap
	// helloGrowth, in percent, is slow on a shared medium, where hellos are what measures the links.
	helloGrowth = 12

	// maxReports of each kind keep a hello within one frame.
	maxReports = 40
	// reportRepeats get a change to a neighbour that misses every other hello, nearly always.
	reportRepeats = 4
)

func (s *Sensor) sendHello(now proto.Time, p *port) {
	s.judgeMedium(now, p)
	p.hellos.Longest = s.config.HelloInterval
	p.hellos.Growth = 0
	if p.shared && p.hellos.Last(now) >= quickHelloGap {
		p.hellos.Growth = helloGrowth
	}
	if now < p.movingUntil {
		p.hellos.Longest = min(p.hellos.Longest, quickHelloGap)
	}
	p.helloSeq++
	p.announced = p.seen.level(now)
	p.ownHellos = 0
	reports, introduce := p.dueReports(now)
	// However large the crowd, hellos leave half of the budget to the rest.
	size := s.host.Overhead() + helloSize + 2*reportSize*len(reports)
	gap := max(p.hellos.Next(now), 2*airtime.Gap(p.airtime(nil, size), p.crowd))
	p.helloAt = now.Add(s.jitter(gap))

	s.host.Send(p.ID, proto.LinkAddr{}, hello{
		boot: s.self.Boot, interval: gap, digest: s.host.Digest(), seq: p.helloSeq,
		crowded: p.shared && p.crowded(), alone: len(p.links) == 0, congestion: p.announced,
	}.message())
	if introduce {
		s.host.Send(p.ID, proto.LinkAddr{}, s.self.message())
	}
	for _, m := range reportMessages(reports) {
		s.host.Send(p.ID, proto.LinkAddr{}, m)
	}
	for _, l := range p.links {
		if p.Medium == Radio && gap < settledGap && !l.watch.steady(Inbound) {
			l.watch.answered() // the hello stands in for a beat
		}
	}
	s.startSurvey(now, p)
}

// dueReports lists what has changed lately, and one more link in turn. A new neighbour needs our intro too.
func (p *port) dueReports(now proto.Time) (due []report, introduce bool) {
	for i, l := range p.links {
		if !p.shared || !l.Usable() && !l.heardWell() {
			continue
		}
		h := &l.hellos
		r := report{tag: tagOf(l.peer.ID), loss: h.loss.loss(), time: l.speed.time}
		if l.state == Suspect {
			r.loss = unanswered
		}
		if r != h.reported {
			h.reported = r
			h.unreported = reportRepeats
		}
		if len(due) < maxReports && (h.unreported > 0 || i == int(p.helloSeq)%len(p.links)) {
			introduce = introduce || h.unreported > 0 && !l.answered && (!l.Usable() || now.Sub(l.changedAt) < time.Second)
			h.unreported = max(h.unreported-1, 0)
			due = append(due, r)
		}
	}
	return due, introduce
}

// hurryHello tells the neighbours on a shared medium of something that cannot wait.
func (p *port) hurryHello(now proto.Time) {
	if p.shared {
		p.helloAt = now
	}
}

// quicken resets the hellos' back-off, because the neighbourhood is changing.
func (s *Sensor) quicken(now proto.Time, p *port) {
	if p.hellos.Last(now) > quickHelloGap {
		p.hellos.Shortest = quickHelloGap
		p.hellos.Reset()
		p.helloAt = min(p.helloAt, now.Add(s.jitter(quickHelloGap)))
	}
}
