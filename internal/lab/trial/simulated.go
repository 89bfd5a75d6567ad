package trial

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/sim"
)

const ethernetHeader = 14

// Simulate plays a timeline on virtual time. The result depends on nothing else.
func Simulate(ctx context.Context, t *scenario.Timeline, algorithm string) (*Result, error) {
	s, err := newSimulated(t, algorithm)
	if err != nil {
		return nil, err
	}
	defer s.close()
	r, err := play(ctx, t, s, &s.ledger)
	if err != nil {
		return nil, err
	}
	survey := s.mesh.Survey()
	r.Backend, r.Algorithm, r.Tables = Simulator, algorithm, &Tables{survey.Connected, survey.Reached, survey.Looping}
	return r, nil
}

type simulated struct {
	mesh                *sim.Mesh
	links               [][]*sim.Link // for each of the graph's: a wire, or one on each channel
	ledger              ledger
	dir                 string
	routeChanges, loops uint64
}

func newSimulated(t *scenario.Timeline, algorithm string) (_ *simulated, err error) {
	s := &simulated{}
	if algorithm == readsTopology {
		if s.dir, err = os.MkdirTemp("", "hoplab-"); err != nil {
			return nil, err
		}
	}
	defer func() {
		if err != nil {
			s.close()
		}
	}()
	settings, err := settingsFor(t, algorithm, s.dir)
	if err != nil {
		return nil, err
	}
	// As in namespaces, routers have both families, and are not told of rate limits.
	options := sim.Options{
		Seed: t.Seed, Algorithm: algorithm, Queue: t.Queue, IPv6: true, HideCapacity: true,
		Configure: func(_ *sim.Router, c *config.Config) {
			own := *c
			*c = settings.parsed
			c.Name, c.Announce, c.OnDemand = own.Name, own.Announce, own.OnDemand
		},
		OnRouteChange: func(_ *sim.Router, p netip.Prefix) {
			if p.Addr().Is4() && p.IsSingleIP() {
				s.routeChanges++
			}
		},
	}
	if r := t.Radio; r != nil {
		options.WiFi, options.StationFigures = &r.Model, r.StationFigures
		options.Channels, options.Tuned = r.Channels, r.Tuned
	}
	if s.mesh, err = sim.New(t.Graph, options); err != nil {
		return nil, err
	}
	for i, l := range t.Graph.Links {
		if t.Radio != nil {
			s.links = append(s.links, s.mesh.AllBetween(l.A, l.B))
		} else {
			s.links = append(s.links, s.mesh.Links[i:i+1])
		}
		s.setLink(i, scenario.InitialState(l))
	}
	for _, r := range s.mesh.Routers {
		for i, p := range r.Ports {
			p.Settings.Name = fmt.Sprintf("eth%d", i) // as in namespaces, before the agent first looks
		}
	}
	return s, nil
}

func (s *simulated) close() { os.RemoveAll(s.dir) }

func (s *simulated) now() time.Duration { return s.mesh.Now() }

func (s *simulated) advance(to time.Duration) { s.mesh.Run(max(to-s.now(), 0)) }

func (s *simulated) setLink(i int, state scenario.LinkState) {
	for _, l := range s.links[i] {
		l.AB.Loss, l.BA.Loss = state.LossAB, state.LossBA
		l.AB.ExtraLoss, l.BA.ExtraLoss = state.ExtraAB, state.ExtraBA
		l.Cut = state.Cut
		l.SetCarrier(!state.NoCarrier)
	}
}

func (s *simulated) apply(step scenario.Step) error {
	for _, c := range step.Links {
		s.setLink(c.Link, c.LinkState)
	}
	for _, c := range step.Agents {
		switch r := s.mesh.Routers[c.Node]; c.State {
		case scenario.Killed:
			r.Kill()
		case scenario.Stopped:
			r.Stop()
		case scenario.Running:
			r.Kill() // in case it is still taking its leave
			r.Start()
		}
	}
	return nil
}

func (s *simulated) send(id int, p scenario.Pair, flow, size int) error {
	s.mesh.Routers[p.From].Send(sim.Packet{
		To: s.mesh.Routers[p.To].Addr, Size: size + ethernetHeader, Lucky: flow == chaseFlow,
		Flow:      uint64(flow-chaseFlow)<<40 | uint64(p.From)<<16 | uint64(p.To),
		Delivered: func(_ *sim.Router, hops int) { s.ledger.arrive(id, s.now(), hops) },
		Expired: func() {
			if flow != chaseFlow {
				s.loops++
			}
		},
	})
	return nil
}

func (s *simulated) totals() (totals, error) {
	t := totals{at: s.now(), routeChanges: s.routeChanges, loops: s.loops, airtime: s.mesh.Airtime()}
	for _, r := range s.mesh.Routers {
		for _, p := range r.Ports {
			t.controlBytes, t.controlFrames = t.controlBytes+p.ControlBytes, t.controlFrames+p.ControlFrames
		}
	}
	return t, nil
}
