package linkmon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/proto"
)

var groupIP = netip.MustParseAddr("ff02::686f:7064")

// A datagram that still has the highest hop limit has crossed no router (RFC 5082).
const onLink = 255

type udpTransport struct {
	*socket
	conn     net.PacketConn
	index    int
	ipv6     bool // the socket takes both families; else the kernel has only IPv4
	settings Settings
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
	t := &udpTransport{conn: conn, index: iface.Index, settings: settings}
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

func (t *udpTransport) configure() error {
	err := errors.Join(t.set(unix.IPPROTO_IP, unix.IP_TTL, onLink), t.set(unix.IPPROTO_IP, unix.IP_RECVTTL, 1))
	multicast := len(t.settings.Peers) == 0
	switch {
	case err != nil:
		return err
	case !t.ipv6 && multicast:
		return errors.New("multicast needs IPv6, which this kernel lacks; list the neighbours in peers")
	case !t.ipv6:
		return nil
	}
	err = errors.Join(
		t.set(unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, onLink), t.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, onLink),
		t.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_LOOP, 0), t.set(unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1))
	if err != nil || !multicast {
		return err
	}
	return withDescriptor(t.raw, func(fd int) error {
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, &unix.IPv6Mreq{Multiaddr: groupIP.As16(), Interface: uint32(t.index)})
	})
}

func (t *udpTransport) send(to proto.LinkAddr, frame []byte) error {
	if !to.IsGroup() {
		return t.sendOne(to.UDP, frame)
	}
	if len(t.settings.Peers) == 0 {
		if err := t.sendOne(netip.AddrPortFrom(groupIP, t.settings.UDPPort), frame); err != nil {
			return fmt.Errorf("%w; give it an IPv6 link-local address, or list its neighbours in peers", err)
		}
	}
	var errs []error
	for _, peer := range t.settings.Peers {
		errs = append(errs, t.sendOne(peer, frame))
	}
	return errors.Join(errs...)
}

func (t *udpTransport) sendOne(to netip.AddrPort, frame []byte) error {
	switch {
	case t.ipv6:
		return t.sendTo(frame, &unix.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port()), ZoneId: uint32(t.index)})
	case to.Addr().Is4():
		return t.sendTo(frame, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
	}
	return fmt.Errorf("peer %s needs IPv6, which this kernel lacks", to)
}

func (t *udpTransport) receive() (proto.LinkAddr, []byte, time.Time, error) {
	for {
		r, err := t.read()
		if err != nil {
			return proto.LinkAddr{}, nil, time.Time{}, err
		}
		var from netip.AddrPort
		switch a := r.from.(type) {
		case *unix.SockaddrInet4:
			from = netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
		case *unix.SockaddrInet6:
			from = netip.AddrPortFrom(netip.AddrFrom16(a.Addr).Unmap(), uint16(a.Port))
		}
		if r.hopLimit == onLink && (len(t.settings.Peers) == 0 || slices.Contains(t.settings.Peers, from)) {
			return proto.LinkAddr{UDP: from}, r.frame, r.arrived, nil
		}
	}
}

func (t *udpTransport) close() { t.conn.Close() }

// resolved finds the MAC that the kernel has learned for an address, or zero.
func resolved(index int, addr netip.Addr) [6]byte {
	entries, _ := netlink.NeighList(index, netlink.FAMILY_ALL) // what there is will do; the next call tries again
	for _, e := range entries {
		if e.IP.Equal(addr.AsSlice()) && len(e.HardwareAddr) == 6 {
			return [6]byte(e.HardwareAddr)
		}
	}
	return [6]byte{}
}
