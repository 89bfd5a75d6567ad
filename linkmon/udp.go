package linkmon

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"hopd/proto"
)

var groupIP = netip.MustParseAddr("ff02::686f:7064")

// A datagram that still has the highest hop limit has crossed no router (RFC 5082).
const onLink = 255

const minMTU6 = 1280

// networkControl is DSCP CS6, which Wi-Fi sends ahead of data.
const networkControl = 0xc0

type udpTransport struct {
	*socket
	conn      net.PacketConn
	index     int
	ipv6      bool // the socket takes both families; else the kernel has only IPv4
	port      uint16
	group     netip.Addr
	name      string
	settings  atomic.Pointer[Settings]  // the reader uses them too
	sources   map[netip.Addr]netip.Addr // by destination
	addresses []netip.Addr
	joined    bool
	joinedAt  uint32 // the interface's Changes
}

func openUDP(iface Interface, settings Settings) (transport, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return withDescriptor(raw, func(fd int) error { return unix.BindToDevice(fd, iface.Name) })
	}}
	conn, err := config.ListenPacket(context.Background(), "udp", fmt.Sprint(":", settings.UDPPort))
	if err != nil {
		return nil, err
	}
	udp := conn.(*net.UDPConn)
	t := &udpTransport{conn: conn, index: iface.Index, name: iface.Name, port: settings.UDPPort, sources: map[netip.Addr]netip.Addr{}}
	t.settings.Store(&settings)
	t.group = cmp.Or(settings.Group, groupIP)
	t.ipv6 = udp.LocalAddr().(*net.UDPAddr).IP.To4() == nil
	if t.socket, err = newSocket(udp); err == nil {
		err = t.configure()
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return t, nil
}

func (t *udpTransport) standard() bool { return t.group != groupIP }

func (t *udpTransport) configure() error {
	err := errors.Join(t.set(unix.IPPROTO_IP, unix.IP_TTL, onLink), t.set(unix.IPPROTO_IP, unix.IP_RECVTTL, 1), t.set(unix.IPPROTO_IP, unix.IP_PKTINFO, 1))
	if err != nil || !t.ipv6 {
		return err
	}
	hops := onLink
	if t.standard() {
		// Other implementations fill a jumbo frame.
		hops, t.buffer, err = 1, make([]byte, math.MaxUint16), t.set(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, networkControl)
	}
	return errors.Join(err,
		t.set(unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, hops), t.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, hops),
		t.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_LOOP, 0), t.set(unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1),
		t.set(unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1))
}

func (t *udpTransport) update(iface Interface, settings Settings) error {
	t.addresses = nil // with multicast, the kernel picks one source for all frames
	t.settings.Store(&settings)
	clear(t.sources)
	switch {
	case !settings.multicast():
		t.addresses = slices.Concat(iface.Addresses, iface.linkLocal)
		return nil
	case !t.ipv6:
		return errors.New("multicast needs IPv6, which this kernel lacks; list the neighbours in peers")
	case iface.MTU < minMTU6:
		return fmt.Errorf("multicast needs IPv6, and so an MTU of at least %d; raise it, or list IPv4 neighbours in peers", minMTU6)
	case t.joined && t.joinedAt == iface.Changes:
		return nil
	}
	// A spell without IPv6, however short, takes the interface out of its groups, unknown to the socket.
	err := withDescriptor(t.raw, func(fd int) error {
		group := &unix.IPv6Mreq{Multiaddr: t.group.As16(), Interface: uint32(t.index)}
		_ = unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_LEAVE_GROUP, group) // it may not have joined
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, group)
	})
	t.joined, t.joinedAt = err == nil, iface.Changes
	return err
}

func (s *Settings) multicast() bool { return len(s.Peers) == 0 && !s.Listed }

func (t *udpTransport) destinations(to proto.LinkAddr) []netip.AddrPort {
	switch settings := t.settings.Load(); {
	case !to.IsGroup():
		return []netip.AddrPort{to.UDP}
	case settings.multicast():
		return []netip.AddrPort{netip.AddrPortFrom(t.group, t.port)}
	default:
		return settings.Peers
	}
}

func (t *udpTransport) send(to proto.LinkAddr, frame []byte) (failures error) {
	for _, destination := range t.destinations(to) {
		err := t.sendOne(destination, frame)
		if err != nil && destination.Addr() == groupIP {
			err = fmt.Errorf("%w; give it an IPv6 link-local address, or list its neighbours in peers", err)
		}
		failures = errors.Join(failures, err)
	}
	return failures
}

// sendOne keeps clear of the mesh's own route to the peer's address, which has
// another source, and may lead through a third router.
func (t *udpTransport) sendOne(to netip.AddrPort, frame []byte) error {
	source := t.source(to)
	var control []byte
	switch {
	case to.Addr().Is4():
		if source.IsValid() {
			control = unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(t.index), Spec_dst: source.As4()})
		}
		// A socket of both families takes this form too.
		return t.sendTo(frame, control, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}, unix.MSG_DONTROUTE)
	case !t.ipv6:
		return fmt.Errorf("peer %s needs IPv6, which this kernel lacks", to)
	case source.IsValid():
		control = unix.PktInfo6(&unix.Inet6Pktinfo{Ifindex: uint32(t.index), Addr: source.As16()})
	}
	return t.sendTo(frame, control, &unix.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port()), ZoneId: uint32(t.index)}, 0)
}

func (t *udpTransport) receive() (Event, error) {
	for {
		r, err := t.read()
		if err != nil {
			return Event{}, err
		}
		from := addrPort(&t.from)
		if t.accepts(from, r.hopLimit) {
			return Event{Peer: proto.LinkAddr{UDP: from}, To: netip.AddrPortFrom(r.to, t.port), Frame: r.frame, Arrived: r.arrived}, nil
		}
	}
}

func (t *udpTransport) accepts(from netip.AddrPort, hopLimit int) bool {
	if t.standard() {
		return from.Port() == t.port && from.Addr().Is6() && from.Addr().IsLinkLocalUnicast()
	}
	s := t.settings.Load()
	return hopLimit == onLink && (s.multicast() || slices.Contains(s.Peers, from))
}

func addrPort(a *unix.RawSockaddrAny) netip.AddrPort {
	v4, v6 := (*unix.RawSockaddrInet4)(unsafe.Pointer(a)), (*unix.RawSockaddrInet6)(unsafe.Pointer(a))
	port := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, v4.Port)) // both keep it in one place
	if a.Addr.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4(v4.Addr), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(v6.Addr).Unmap(), port)
}

func (t *udpTransport) close() { t.conn.Close() }
