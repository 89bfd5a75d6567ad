package bench

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
)

// patience bounds every wait for a mesh. OSPF takes 40 s over a dead neighbour.
const patience = 90 * time.Second

func (s *session) build() (err error) {
	if s.topology == "" || s.unbuilt {
		return nil
	}
	if s.graph, err = topology.Load(s.topology, 1); err != nil {
		return err
	}
	if s.lossless {
		for i := range s.graph.Links {
			s.graph.Links[i].LossAB, s.graph.Links[i].LossBA = 0, 0
		}
	}
	if s.Lab, err = lab.New(); err != nil {
		return err
	}
	if s.imagined {
		return s.Build(&topology.Graph{Nodes: []topology.Node{{Name: "agent"}, {Name: "mesh"}}, Links: []topology.Link{{A: 0, B: 1}}})
	}
	return s.Build(s.graph)
}

func (s *session) close() {
	if s.Lab != nil {
		s.fail(s.Close())
	}
}

func (s *session) start() error {
	switch s.daemon.name {
	case hopd.name:
		return s.StartAll(s.runner.Hopd)
	case static.name:
		return s.routeStatically()
	}
	return s.StartAll(s.daemon.peer)
}

// converge starts the daemons, and waits until all pairs have been reached and the dust has settled.
func (s *session) converge() error {
	if err := s.start(); err != nil {
		return err
	}
	// Asking the kernels first spares the other labs of the stage a storm of retries.
	if _, err := s.poll(time.Second/4, s.fullyRouted); err != nil {
		return err
	}
	if _, err := s.WaitAllPairs(s.ctx, patience); err != nil {
		return errors.Join(err, s.allRunning())
	}
	return s.sleep(s.Settle)
}

// allRunning tells a daemon that has died from one that is merely slow or quiet.
func (s *session) allRunning() error {
	for _, r := range s.Routers {
		if p := r.Process(); p != nil && !p.Running() {
			log := strings.TrimSpace(p.Log())
			return fmt.Errorf("the daemon of %s has ended, saying: %s", r, log[strings.LastIndexByte(log, '\n')+1:])
		}
	}
	return nil
}

func (s *session) sleep(d time.Duration) error { return lab.Sleep(s.ctx, d) }

// poll reports whether the condition came to hold within our patience.
func (s *session) poll(every time.Duration, condition func() (bool, error)) (bool, error) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if holds, err := condition(); holds || err != nil {
			return holds, err
		}
		if err := s.sleep(every); err != nil {
			return false, err
		}
	}
	return false, nil
}

func (s *session) record(m metric, value float64) {
	r := s.runner
	r.mu.Lock()
	defer r.mu.Unlock()
	r.report.add(s.daemon.name, m, value)
	who := s.daemon.name
	if s.seeded {
		who += fmt.Sprintf(", seed %d", s.seed)
	}
	r.say("  %s: %s %s", who, m.name, m.unit.format(value))
}

func (s *session) fail(err error) {
	if err == nil {
		return
	}
	r := s.runner
	r.mu.Lock()
	defer r.mu.Unlock()
	failure := fmt.Sprintf("%s: %s", s.job, strings.ReplaceAll(err.Error(), "\n", "; "))
	r.report.Failed = append(r.report.Failed, failure)
	r.say("  failed: %s", failure)
}

// usages measures every router's daemon.
func (s *session) usages() ([]lab.Usage, error) {
	usages := make([]lab.Usage, len(s.Routers))
	for i, r := range s.Routers {
		var err error
		if usages[i], err = r.Process().Usage(); err != nil {
			return nil, errors.Join(err, s.allRunning())
		}
	}
	return usages, nil
}
