package node

import (
	"net/netip"
	"time"

	"hopd/internal/config"
	"hopd/internal/node/airtime"
	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// udpOverhead is the IPv6 and UDP headers around a speaker's packet.
const udpOverhead = 40 + 8

// Group is the multicast address and the port of an algorithm that speaks a
// standard protocol. It is invalid for those that use hopd's frames.
func Group(c *config.Config) netip.AddrPort {
	if s, ok := settingsOf(c).(speaker.Settings); ok {
		return s.Group()
	}
	return netip.AddrPort{}
}

// speech joins a speaker.Speaker to the node. The sensor then only mirrors its links, and no frame is sent.
type speech struct {
	*algorithmHost
	speaker speaker.Speaker
	group   netip.AddrPort
}

// Speaker is the algorithm if it speaks a standard protocol, and else nil. It is for questions and for the handover.
func (n *Node) Speaker() speaker.Speaker {
	if n.speech == nil {
		return nil
	}
	return n.speech.speaker
}

// newAlgorithm also replaces all links, if the old algorithm or the new has its own.
func (n *Node) newAlgorithm() {
	settings, group, ports := settingsOf(&n.config), Group(&n.config), n.sensor.Ports()
	if n.speech == nil && !group.IsValid() {
		n.algorithm = settings.New((*algorithmHost)(n))
		return
	}
	senders := make([][6]byte, len(ports))
	for i, p := range ports {
		senders[i] = n.ports[p.ID].MAC
		n.RemovePort(n.now, p.ID, "the algorithm has changed")
	}
	if n.speech = nil; group.IsValid() {
		n.speech = &speech{algorithmHost: (*algorithmHost)(n), group: group}
		n.speech.speaker = settings.New(n.speech).(speaker.Speaker)
		n.algorithm = n.speech.speaker
		n.speech.configure()
	} else {
		n.algorithm = settings.New((*algorithmHost)(n))
	}
	for i, p := range ports {
		n.SetPort(n.now, p, senders[i])
	}
}

func (s *speech) node() *Node { return (*Node)(s.algorithmHost) }

func (s *speech) configure() {
	c := &s.config
	options := speaker.Options{HelloInterval: c.HelloInterval, ProbeInterval: c.ProbeInterval, FastFailover: c.FastFailover, AcceptUnsigned: c.AcceptUnsigned}
	for _, k := range c.Keys {
		options.Secrets = append(options.Secrets, k.Secret.Bytes())
	}
	s.speaker.Configure(s.now, settingsOf(c).(speaker.Settings), options)
	s.exitsChanged()
}

func (s *speech) setPort(p sense.Port) {
	if s.ports[p.ID].MAC != [6]byte{} {
		p.MaxFrame -= udpOverhead
	}
	s.speaker.SetPort(s.now, speaker.Port{
		ID: int(p.ID), Name: p.Name, MaxPacket: p.MaxFrame, Radio: p.Medium == sense.Radio, IPv4: p.IPv4, Cost: p.Cost, Backup: p.Backup,
	})
}

// ReceivePacket takes a speaker's packet, which was sent to the address to. It keeps no reference to it.
func (n *Node) ReceivePacket(now, arrived proto.Time, port sense.PortID, from proto.LinkAddr, to netip.Addr, packet []byte) {
	n.now = now
	if s := n.speech; s != nil && n.ports[port] != nil {
		n.counters["frames_received"]++
		s.speaker.ReceivePacket(now, arrived, int(port), LinkLocal(from), to, packet)
	}
}

// LinkLocal is the IP address behind a link address. On a port that goes by MAC,
// as the simulator's do, it is the one that IPv6 derives from that.
func LinkLocal(a proto.LinkAddr) netip.Addr {
	if a.UDP.IsValid() {
		return a.UDP.Addr()
	}
	m := a.MAC
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

// linkAddr undoes LinkLocal.
func (s *speech) linkAddr(port int, addr netip.Addr) proto.LinkAddr {
	switch sender, b := s.ports[sense.PortID(port)], addr.As16(); {
	case addr.IsMulticast():
		return proto.LinkAddr{}
	case sender != nil && sender.MAC != [6]byte{}:
		return proto.LinkAddr{MAC: [6]byte{b[8] ^ 2, b[9], b[10], b[13], b[14], b[15]}}
	}
	return proto.LinkAddr{UDP: netip.AddrPortFrom(addr, s.group.Port())}
}

func (s *speech) LocalAddr(port int) netip.Addr {
	if mac := s.ports[sense.PortID(port)].MAC; mac != [6]byte{} {
		return LinkLocal(proto.LinkAddr{MAC: mac})
	}
	if udp, ok := s.driver.(UDPDriver); ok {
		for source := range udp.Endpoints(sense.PortID(port), proto.LinkAddr{}) {
			if source.Addr().IsLinkLocalUnicast() {
				return source.Addr()
			}
		}
	}
	return netip.Addr{}
}

func (s *speech) Transmit(port int, to netip.Addr, packet []byte) {
	id, addr := sense.PortID(port), s.linkAddr(port, to)
	s.counters["frames_sent"]++
	s.counters["bytes_sent"] += uint64(len(packet))
	s.sensor.Spend(s.now, id, addr, len(packet)+udpOverhead)
	s.driver.Transmit(id, addr, packet)
}

func (s *speech) OpensAt(port int) proto.Time {
	return s.sensor.OpensAt(sense.PortID(port), airtime.News)
}

func (s *speech) ProbeGap(port int, with netip.Addr) time.Duration {
	const probeSize = 12 + udpOverhead
	return s.sensor.ProbeGap(s.now, sense.PortID(port), s.linkAddr(port, with), probeSize)
}

func (s *speech) Watch(port int, neighbor netip.Addr, inbound bool) {
	dir := sense.Outbound
	if inbound {
		dir = sense.Inbound
	}
	s.driver.Watch(sense.PortID(port), s.linkAddr(port, neighbor), dir)
}

func (s *speech) LinkChanged(l speaker.Link) {
	id, addr := sense.PortID(l.Port), s.linkAddr(l.Port, l.Addr)
	if l.State == speaker.Gone {
		s.sensor.Unmirror(s.now, id, addr, l.Cause)
		return
	}
	peer := sense.Identity{ID: l.ID, Algorithm: s.config.Algorithm}
	if s.sensor.Link(id, addr) == nil || l.State == speaker.OneWay {
		peer.Name = l.Addr.String()
	}
	state := [...]sense.State{speaker.OneWay: sense.OneWay, speaker.Up: sense.Up, speaker.Suspect: sense.Suspect}[l.State]
	s.sensor.Mirror(s.now, id, addr, sense.Reading{Peer: peer, State: state, Cause: l.Cause, Cost: l.Cost, RTT: l.RTT, LossIn: l.LossIn, LossOut: l.LossOut})
}

func (s *speech) Refused(port int, from netip.Addr, why speaker.Refusal) {
	n, id, addr := s.node(), sense.PortID(port), s.linkAddr(port, from)
	switch why {
	case speaker.Signed:
		n.noteRefusal(id, addr, explain.Signed)
	case speaker.Unsigned:
		n.refuse(id, addr, "frames_unsigned", "is not signed; give that router this mesh's key")
	case speaker.WrongKey:
		n.refuse(id, addr, "frames_wrong_key", "is not signed with any key of this router")
	default:
		n.refuse(id, addr, "frames_malformed", "is malformed")
	}
}
