package wireshark_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

// A story is a simulated mesh, all that it has sent, and what that must say.
type story struct {
	*sim.Mesh
	t       *testing.T
	capture capture
	facts   facts
}

func newStory(t *testing.T, shape string, options sim.Options, hcl string) *story {
	g, err := topology.Load(shape, 1)
	labtest.Check(t, err)
	dir := t.TempDir()
	text, err := g.NetJSON()
	labtest.Check(t, err)
	labtest.Check(t, os.WriteFile(filepath.Join(dir, "mesh.json"), text, 0o600))
	parsed, err := config.Parse("hopd.hcl", []byte("topology = \"mesh.json\"\n"+hcl), dir, node.Algorithms())
	labtest.Check(t, err)

	s := &story{t: t, facts: facts{}}
	options.IPv6 = true
	options.Configure = func(_ *sim.Router, c *config.Config) { c.Settings, c.Keys = parsed.Settings, parsed.Keys }
	options.OnFrame = func(from *sim.Port, to proto.LinkAddr, frame []byte) {
		if to.IsGroup() {
			to.MAC = groupMAC
		}
		s.capture.add(s.Now(), ethernet(from.MAC, to.MAC, frame))
	}
	s.Mesh, err = sim.New(g, options)
	labtest.Check(t, err)
	s.Run(8 * time.Second)
	return s
}

func hex(id proto.NodeID) string { return "0x" + id.String() }

func decimal[N ~int | ~uint64 | ~uint32](n N) string { return strconv.FormatUint(uint64(n), 10) }

func hostPrefix(r *sim.Router) string { return netip.PrefixFrom(r.Addr, 32).String() }

func (s *story) last() *sim.Router { return s.Routers[len(s.Routers)-1] }

// meet expects on the wire what each router holds about its neighbours.
func (s *story) meet() {
	for _, r := range s.Routers {
		for l := range r.Node().Links() {
			peer := l.Peer()
			boot := fmt.Sprintf("0x%08x", peer.Boot)
			s.facts.add("sender intro.boot intro.algorithm intro.name", hex(peer.ID), boot, peer.Algorithm, peer.Name)
			s.facts.add("sender_name hello.boot", peer.Name, boot)
		}
	}
}

// ping finds the last router by name from the first, and traces the way to it.
func (s *story) ping() {
	from, to := s.Routers[0], s.last()
	var echo node.Echo
	from.Do(func(now proto.Time, n *node.Node) { n.Find(now, to.Name, func(node.Peer, error) {}) })
	s.Run(3 * time.Second)
	from.Do(func(now proto.Time, n *node.Node) {
		n.Ping(now, to.ID, true, 3*time.Second, func(e node.Echo, err error) {
			labtest.Check(s.t, err)
			echo = e
		})
	})
	s.Run(3 * time.Second)
	const reply = "datagram.echo_reply."
	s.facts.add("datagram.source datagram.destination datagram.hop_limit datagram.service", hex(from.ID), hex(to.ID), "64", "1")
	s.facts.add(reply+"hops "+reply+"passage "+reply+"name", decimal(echo.Hops), decimal(int(echo.Passage)), to.Name)
	for _, id := range echo.Trail {
		s.facts.add(reply+"trail", hex(id))
	}
}

// talk sends packets from the first and the last router to all others.
func (s *story) talk() {
	for _, to := range s.Routers {
		s.Routers[0].Send(sim.Packet{To: to.Addr, Size: 100})
		s.last().Send(sim.Packet{To: to.Addr, Size: 100})
	}
	s.Run(3 * time.Second)
}

// fail cuts a link under a stream, and then takes routers away, with and without notice.
func (s *story) fail() {
	stream := s.Routers[0].Stream(s.last().Addr, 100, 200*time.Millisecond)
	s.Run(time.Second)
	s.Links[0].Cut = true
	s.Run(3 * time.Second)
	s.last().PowerOff()
	s.Run(3 * time.Second)
	stream.Stop()
	s.Routers[4].Stop()
	s.Routers[1].Detach()
	s.Run(2 * time.Second)
	s.Links[0].Cut = false
	for _, r := range []*sim.Router{s.last(), s.Routers[4], s.Routers[1]} {
		r.Start()
	}
	s.Run(5 * time.Second)
	s.facts.add("sender goodbye.back_within", hex(s.Routers[4].ID), "0")
	s.facts.add("sender goodbye.back_within", hex(s.Routers[1].ID), decimal(int(node.RestartNotice.Seconds())))
}

// clone restarts a router with another's ID.
func (s *story) clone(original, duplicate int) {
	s.Routers[duplicate].PowerOff()
	s.Routers[duplicate].ID = s.Routers[original].ID
	s.Routers[duplicate].Start()
	s.Run(20 * time.Second)
}
