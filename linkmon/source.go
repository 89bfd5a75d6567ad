package linkmon

import (
	"errors"
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"

	"hopd/proto"
)

// maxSources is several times the neighbours that an interface may have.
const maxSources = 1024

// Endpoints yields the source and destination of each datagram that Send would make. A raw port makes none.
func (p *Port) Endpoints(to proto.LinkAddr) iter.Seq2[netip.AddrPort, netip.AddrPort] {
	return func(yield func(source, destination netip.AddrPort) bool) {
		if t, ok := p.transport.(*udpTransport); ok {
			for _, destination := range t.destinations(to) {
				if !yield(netip.AddrPortFrom(t.source(destination), t.port), destination) {
					return
				}
			}
		}
	}
}

// source is settled before a frame is sent, since its seal covers it. It is invalid if there is none.
func (t *udpTransport) source(to netip.AddrPort) netip.Addr {
	if t.standard() { // whose neighbours know us by one address
		to = netip.AddrPortFrom(t.group, t.port)
	}
	source, known := t.sources[to.Addr()]
	if known {
		return source
	}
	if source = sourceFor(to.Addr(), t.addresses); !source.IsValid() {
		source = t.kernelSource(to)
	}
	if len(t.sources) == maxSources {
		clear(t.sources)
	}
	if source.IsValid() {
		t.sources[to.Addr()] = source
	}
	return source
}

// sourceFor picks the interface's address that is most like the peer's.
func sourceFor(peer netip.Addr, addresses []netip.Addr) netip.Addr {
	for bits := peer.BitLen(); bits >= 0; bits-- {
		for _, own := range addresses {
			if own.IsLinkLocalUnicast() == peer.IsLinkLocalUnicast() && netip.PrefixFrom(peer, bits).Contains(own) {
				return own
			}
		}
	}
	return netip.Addr{}
}

// kernelSource connects a socket, which sends nothing, to see what the kernel would choose.
func (t *udpTransport) kernelSource(to netip.AddrPort) netip.Addr {
	family, peer := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port()), ZoneId: uint32(t.index)})
	if to.Addr().Is4() {
		family, peer = unix.AF_INET, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return netip.Addr{}
	}
	defer unix.Close(fd)
	if errors.Join(unix.BindToDevice(fd, t.name), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DONTROUTE, 1), unix.Connect(fd, peer)) != nil {
		return netip.Addr{}
	}
	name, _ := unix.Getsockname(fd) // which then is of neither type
	switch own := name.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrFrom4(own.Addr)
	case *unix.SockaddrInet6:
		return netip.AddrFrom16(own.Addr)
	}
	return netip.Addr{}
}
