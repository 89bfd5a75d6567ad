package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/mdlayher/packet"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/node"
	"hopd/internal/node/sense"
	"hopd/proto"
)

func aachenJobs(Method) []job {
	return []job{{daemon: hopd, topology: "aachen.json", imagined: true, run: (*session).holdMesh}}
}

// holdMesh measures one real agent that has every route of a mesh in its kernel.
func (s *session) holdMesh() error {
	if a := s.runner.report.Algorithm; a != linkState {
		s.runner.skip(fmt.Errorf("the case %s speaks only %s, not %s", s.caseName, linkState, a))
		return nil
	}
	holder, neighbour := s.Routers[0], s.Routers[1]
	ctx, stop := context.WithCancel(s.ctx)
	ended := make(chan error, 1)
	go func() { ended <- speakFor(ctx, s.graph, neighbour.Ends[0]) }()
	err := s.measureHolder(holder, 2*(len(s.graph.Nodes)-1))
	stop()
	return errors.Join(<-ended, err)
}

func (s *session) measureHolder(r *lab.Router, wanted int) error {
	agent, err := r.Start(s.runner.Hopd)
	if err != nil {
		return err
	}
	routes := 0
	complete := func() (_ bool, err error) {
		routes, err = meshRoutes(r)
		return routes == wanted, err
	}
	if _, err := s.poll(time.Second/4, complete); err != nil {
		return err
	}
	if err := s.sleep(3 * s.Settle); err != nil {
		return err
	}
	if held, err := complete(); !held {
		return errors.Join(fmt.Errorf("the kernel has %d of %d routes", routes, wanted), err)
	}
	usage, err := agent.Usage()
	if err != nil {
		return err
	}
	s.record(aachenRoutes, float64(routes))
	s.record(aachenRSS, float64(usage.RSS)/mega)
	s.record(aachenRssAnon, float64(usage.RssAnon)/mega)
	return nil
}

// speakFor runs a production node with a standIn for its algorithm, until ctx ends.
func speakFor(ctx context.Context, g *topology.Graph, end *lab.End) error {
	algorithm, err := newStandIn(g)
	if err != nil {
		return err
	}
	w := wire{started: time.Now().Add(-time.Hour)}
	err = end.Router.Do(func() (err error) {
		w.conn, err = packet.Listen(&net.Interface{Index: end.Index()}, packet.Datagram, proto.EtherType, nil)
		return err
	})
	if err != nil {
		return err
	}
	defer w.conn.Close()

	now := w.Now
	settings := config.Default()
	settings.Name, settings.Settings = g.Nodes[algorithm.self].Name, map[string]proto.Settings{linkState: algorithm}
	n, err := node.New(now(), imaginedID(algorithm.self), settings, [32]byte{}, w)
	if err != nil {
		return err
	}
	port := sense.Port{Name: end.Name(), MaxFrame: 1500}
	n.SetPort(now(), port, [6]byte(end.MAC()))
	for frame := make([]byte, port.MaxFrame); ctx.Err() == nil; {
		wake := min(n.Run(now()), now().Add(100*time.Millisecond))
		if err := w.conn.SetReadDeadline(time.Now().Add(max(wake.Sub(now()), time.Millisecond))); err != nil {
			return err
		}
		switch size, from, err := w.conn.ReadFrom(frame); {
		case err == nil:
			at := now()
			n.Receive(at, at, port.ID, proto.LinkAddr{MAC: [6]byte(from.(*packet.Addr).HardwareAddr)}, frame[:size])
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		}
	}
	return nil
}

// wire is the driver of a node that forwards nothing.
type wire struct {
	conn    *packet.Conn
	started time.Time
}

func (w wire) Now() proto.Time { return proto.Time(time.Since(w.started)) }

func (w wire) Transmit(_ sense.PortID, to proto.LinkAddr, frame []byte) {
	if to.IsGroup() {
		to.MAC = [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	}
	_, _ = w.conn.WriteTo(frame, &packet.Addr{HardwareAddr: to.MAC[:]}) // the protocol repeats what is lost
}

func (wire) Counters(sense.PortID, proto.LinkAddr) (sense.Counters, bool) {
	return sense.Counters{}, false
}

func (wire) Watch(sense.PortID, proto.LinkAddr, sense.Direction) {}
func (wire) Unwatch(sense.PortID, proto.LinkAddr)                {}
func (wire) Sample(sense.PortID)                                 {}
func (wire) SaveID(proto.NodeID)                                 {}
func (wire) Report(proto.Event)                                  {}
