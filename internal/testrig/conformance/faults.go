package conformance

import (
	"fmt"
	"time"

	"hopd/internal/lab/sim"
)

// A fault breaks something, and returns what it did and how to mend it.
type fault func(m *sim.Mesh) (what string, mend func())

func anyLink(m *sim.Mesh) (*sim.Link, string) {
	l := m.Links[m.Rand().IntN(len(m.Links))]
	return l, l.AB.From().Router.Name + "-" + l.AB.To().Router.Name
}

func anyRouter(m *sim.Mesh) *sim.Router { return m.Routers[m.Rand().IntN(len(m.Routers))] }

// lasting faults may be left unmended: what remains must still be routed.
var lasting = []fault{
	func(m *sim.Mesh) (string, func()) {
		l, name := anyLink(m)
		l.Cut = true
		return "cut " + name, func() { l.Cut = false }
	},
	func(m *sim.Mesh) (string, func()) {
		l, name := anyLink(m)
		l.SetCarrier(false)
		return "unplug " + name, func() { l.SetCarrier(true) }
	},
	func(m *sim.Mesh) (string, func()) {
		l, name := anyLink(m)
		l.AB.Loss = 1
		return "silence one way of " + name, func() { l.AB.Loss = 0 }
	},
	func(m *sim.Mesh) (string, func()) {
		r := anyRouter(m)
		r.PowerOff()
		return "power off " + r.Name, r.Start
	},
	func(m *sim.Mesh) (string, func()) {
		r := anyRouter(m)
		r.Stop()
		return "stop " + r.Name, r.Start
	},
	partition,
}

// passing faults are always mended, since no routing can be judged under them.
var passing = []fault{
	func(m *sim.Mesh) (string, func()) {
		r := anyRouter(m)
		r.Kill()
		return "kill " + r.Name, r.Start
	},
	func(m *sim.Mesh) (string, func()) {
		r := anyRouter(m)
		r.Detach()
		return "upgrade " + r.Name, r.Start
	},
	func(m *sim.Mesh) (string, func()) {
		r, d := anyRouter(m), time.Duration(m.Rand().Int64N(int64(3*time.Second)))
		r.Pause(d)
		return fmt.Sprintf("pause %s for %s", r.Name, d), func() {}
	},
	func(m *sim.Mesh) (string, func()) {
		l, name := anyLink(m)
		loss := 0.7 * m.Rand().Float64()
		l.AB.Loss, l.BA.Loss = max(l.AB.Loss, loss), loss
		return fmt.Sprintf("lose %.0f%% on %s", 100*loss, name), func() { l.AB.Loss, l.BA.Loss = 0, 0 }
	},
}

func partition(m *sim.Mesh) (string, func()) {
	border := 1 + m.Rand().IntN(len(m.Routers)-1)
	var cut []*sim.Link
	for _, l := range m.Links {
		if (l.AB.From().Router.Index < border) != (l.AB.To().Router.Index < border) {
			l.Cut, cut = true, append(cut, l)
		}
	}
	return fmt.Sprintf("split off the first %d routers", border), func() {
		for _, l := range cut {
			l.Cut = false
		}
	}
}

// wreak runs a random schedule of overlapping faults, and returns its story.
func wreak(m *sim.Mesh, count int) (story []string) {
	random := m.Rand()
	upTo := func(d time.Duration) time.Duration {
		// Cubing makes the short times, where the races are, the common ones.
		f := random.Float64()
		return time.Duration(f * f * f * float64(d))
	}
	const longestFault = 30 * time.Second
	for range count {
		pick := random.IntN(len(lasting) + len(passing))
		stays := pick < len(lasting) && random.IntN(3) == 0
		what, mend := append(lasting[:len(lasting):len(lasting)], passing...)[pick](m)
		story = append(story, fmt.Sprintf("%s: %s", m.Now(), what))
		if !stays {
			m.After(upTo(longestFault), func() {
				story = append(story, fmt.Sprintf("%s: undo %q", m.Now(), what))
				mend()
			})
		}
		m.Run(upTo(5 * time.Second))
	}
	m.Run(longestFault)
	return story
}
