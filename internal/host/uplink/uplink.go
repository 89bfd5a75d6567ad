// Package uplink checks a gateway's uplink, measures its load, and finds out what becomes of the mesh's packets there.
package uplink

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"hopd/internal/host/rtnl"
	"hopd/internal/node/gateway"
	"hopd/proto"
)

// Each tick collects answers. Every other one checks the target that last
// answered; while that is silent, each checks them all.
const tick = 500 * time.Millisecond

// Verdict is what the checks say of one family.
type Verdict uint8

// The verdicts.
const (
	Unchecked Verdict = iota // it has no targets
	Pending                  // they have only just begun
	Answering
	Silent
	HeldDown // it answers again, but not yet for long enough
)

// Reading is the uplink's state.
type Reading struct {
	Index    int // zero while there is no such interface
	Running  bool
	Load     uint64 // bit/s in the busier direction
	Verdicts [2]Verdict
	// Untranslated is the verdict on Sources.Untranslated.
	Untranslated Verdict
}

// Sources are the addresses that checks come from, where the kernel's choice will not do.
type Sources struct {
	IPv6 netip.Addr
	// Untranslated is an IPv4 address in the mesh that no NAT hides. The checks are made from there as well.
	Untranslated netip.Addr
}

// Monitor watches one uplink.
type Monitor struct {
	device  string
	conn    *rtnl.Conn
	started time.Time
	checks  [2]checks
	sources atomic.Pointer[Sources]
	stop    chan struct{}

	untranslated checks

	traffic   rtnl.Traffic
	trafficAt proto.Time
}

type checks struct {
	targets []netip.AddrPort // the one that last answered first
	probes  []probe
	health  gateway.Health
	began   proto.Time
	heardAt proto.Time // when the last answered probe was sent; zero if none was
}

// Watch calls report, from a goroutine of its own, with each Reading that differs from the last.
func Watch(device string, targets []netip.AddrPort, sources Sources, report func(Reading)) (*Monitor, error) {
	conn, err := rtnl.Dial()
	if err != nil {
		return nil, err
	}
	m := &Monitor{device: device, conn: conn, started: time.Now(), stop: make(chan struct{})}
	for _, t := range targets {
		c := &m.checks[gateway.FamilyOf(t.Addr())]
		c.targets = append(c.targets, t)
	}
	m.SetSources(sources)
	go m.run(report)
	return m, nil
}

// SetSources takes effect with the next check.
func (m *Monitor) SetSources(s Sources) { m.sources.Store(&s) }

// Close stops the Monitor without waiting, so one more report may come.
func (m *Monitor) Close() { close(m.stop) }

func (m *Monitor) run(report func(Reading)) {
	defer m.conn.Close()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var reading Reading
	var ticked, watched proto.Time
	for round := 0; ; round++ {
		now, last := proto.Time(time.Since(m.started))+1, reading
		if round%2 == 0 {
			m.measure(now, &reading)
		}
		// The time in which the agent itself stood still, and asked nothing, is no silence of the uplink's.
		ticked, watched = now, watched.Add(min(now.Sub(ticked), 2*tick))
		m.check(watched, round%2 == 0, &reading)
		if reading != last || round == 0 {
			report(reading)
		}
		select {
		case <-ticker.C:
		case <-m.stop:
			m.checks[0].reset()
			m.checks[1].reset()
			m.untranslated.reset()
			return
		}
	}
}

func (m *Monitor) check(now proto.Time, routine bool, r *Reading) {
	sources := m.sources.Load()
	r.Verdicts[gateway.IPv4] = m.checks[gateway.IPv4].step(now, Egress{Device: m.device}, routine)
	r.Verdicts[gateway.IPv6] = m.checks[gateway.IPv6].step(now, Egress{m.device, sources.IPv6}, routine)
	// An uplink that answers nobody says nothing about the mesh's addresses.
	if !sources.Untranslated.IsValid() || r.Verdicts[gateway.IPv4] == Silent {
		m.untranslated.reset()
	} else if m.untranslated.targets == nil {
		m.untranslated = checks{targets: slices.Clone(m.checks[gateway.IPv4].targets), began: now}
	}
	r.Untranslated = m.untranslated.step(now, Egress{m.device, sources.Untranslated}, routine)
}

func (c *checks) reset() {
	for _, p := range c.probes {
		p.close()
	}
	*c = checks{}
}

func (m *Monitor) measure(now proto.Time, r *Reading) {
	t, _ := m.conn.Traffic(m.device) // a missing interface reads as zero
	old, span := m.traffic, now.Sub(m.trafficAt).Milliseconds()
	r.Index, r.Running, r.Load = t.Index, t.Running, 0
	if t.Index == old.Index && t.Sent >= old.Sent && t.Received >= old.Received && span > 0 {
		const grain = 8000 // so that the checks alone are no news
		r.Load = max(t.Sent-old.Sent, t.Received-old.Received) * 8000 / uint64(span) / grain * grain
	}
	m.traffic, m.trafficAt = t, now
}

func (c *checks) step(now proto.Time, egress Egress, routine bool) Verdict {
	if len(c.targets) == 0 {
		return Unchecked
	}
	c.collect(now)
	due := c.targets[:0]
	if c.heardAt == 0 || now.Sub(c.heardAt) > 5*tick/2 {
		due = c.targets
	} else if routine {
		due = c.targets[:1]
	}
	for _, target := range due {
		if p, err := send(now, egress, target); err == nil { // a check that cannot leave has failed
			c.probes = append(c.probes, p)
		}
	}
	switch {
	case c.health.Up(now):
		return Answering
	case now.Sub(c.began) < gateway.Silence:
		return Pending
	case c.heardAt != 0 && now.Sub(c.heardAt) < gateway.Silence:
		return HeldDown
	}
	return Silent
}

func (c *checks) collect(now proto.Time) {
	c.probes = slices.DeleteFunc(c.probes, func(p probe) bool {
		answered := p.answered()
		if answered && p.sentAt > c.heardAt {
			c.heardAt = p.sentAt
			c.health.Answered(p.sentAt)
			at := slices.Index(c.targets, p.target)
			c.targets[0], c.targets[at] = c.targets[at], c.targets[0]
		}
		over := answered || now.Sub(p.sentAt) >= gateway.Silence
		if over {
			p.close()
		}
		return over
	})
}
