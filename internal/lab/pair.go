package lab

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// Family is a version of IP.
type Family int

// The zero Family is IPv4.
const (
	IPv4 Family = iota
	IPv6
)

func (f Family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

func familyOf(addr netip.Addr) Family {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

// Address is the router's host address of a family; it is invalid if absent.
func (r *Router) Address(f Family) netip.Addr { return [...]netip.Addr{r.IPv4, r.IPv6}[f] }

// Pair is a direction of traffic between the host addresses of two routers.
type Pair struct {
	From, To *Router
	Family   Family
	// Target, if set, is another address of To to aim at. It decides the family.
	Target netip.Addr
}

// To is the pair from r to another router.
func (r *Router) To(other *Router, f Family) Pair { return Pair{From: r, To: other, Family: f} }

// Pairs lists every ordered pair of the routers, in each family that both have.
func Pairs(routers ...*Router) []Pair {
	var pairs []Pair
	for _, from := range routers {
		for _, to := range routers {
			for _, f := range []Family{IPv4, IPv6} {
				if from != to && from.Address(f).IsValid() && to.Address(f).IsValid() {
					pairs = append(pairs, from.To(to, f))
				}
			}
		}
	}
	return pairs
}

func (p Pair) String() string {
	if p.Target.IsValid() {
		return fmt.Sprintf("%s to %s (%s)", p.From, p.To, p.Target)
	}
	return fmt.Sprintf("%s to %s (%s)", p.From, p.To, p.Family)
}

func (p Pair) addresses() (source, target netip.Addr, err error) {
	if target = p.Target; !target.IsValid() {
		target = p.To.Address(p.Family)
	}
	if source = p.From.Address(familyOf(target)); !source.IsValid() || !target.IsValid() {
		err = fmt.Errorf("%s: both routers need an address of that family", p)
	}
	return source, target, err
}

// udpSocket is bound to one address of a router, on a free port.
type udpSocket struct {
	*net.UDPConn
	address unix.Sockaddr
}

func (r *Router) listenUDP(addr netip.Addr) (*udpSocket, error) {
	s := &udpSocket{}
	err := r.Do(func() (err error) {
		s.UDPConn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", r, err)
	}
	// What a slow reader drops would be blamed on the mesh.
	if err := s.SetReadBuffer(socketBuffer); err != nil {
		s.Close()
		return nil, err
	}
	port := s.LocalAddr().(*net.UDPAddr).Port
	if addr.Is4() {
		s.address = &unix.SockaddrInet4{Addr: addr.As4(), Port: port}
	} else {
		s.address = &unix.SockaddrInet6{Addr: addr.As16(), Port: port}
	}
	return s, nil
}

// send never blocks. A datagram without a route or room is simply lost.
func (s *udpSocket) send(payload []byte, to *udpSocket) {
	if raw, err := s.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), payload, unix.MSG_DONTWAIT, to.address) })
	}
}

// Sleep waits, unless the context ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
