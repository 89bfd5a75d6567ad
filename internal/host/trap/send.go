package trap

import (
	"golang.org/x/sys/unix"

	"hopd/internal/base/wire"
	"hopd/internal/routing/ippacket"
)

// Send passes whole IP packets to the kernel's routes, and counts those that it refuses.
// The sockets last for one call, since packets come this way seldom.
func Send(packets [][]byte) (refused int) {
	sockets := map[int]int{}
	for _, p := range packets {
		if send(sockets, p) != nil {
			refused++
		}
	}
	for _, fd := range sockets {
		unix.Close(fd)
	}
	return refused
}

func send(sockets map[int]int, packet []byte) (err error) {
	h, ok := ippacket.Parse(packet)
	if !ok {
		return wire.ErrMalformed
	}
	family, to := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Addr: h.To.As16()})
	if h.To.Is4() {
		family, to = unix.AF_INET, &unix.SockaddrInet4{Addr: h.To.As4()}
	}
	fd, open := sockets[family]
	if !open {
		if fd, err = unix.Socket(family, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.IPPROTO_RAW); err != nil {
			return err
		}
		sockets[family] = fd
	}
	return unix.Sendto(fd, packet, 0, to)
}
