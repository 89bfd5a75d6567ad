package uplink

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"

	"golang.org/x/sys/unix"

	"hopd/proto"
)

const (
	echoRequest4, echoReply4 = 8, 0
	echoRequest6, echoReply6 = 128, 129
)

// A probe is one check. Its socket is bound to the uplink, so that neither the
// question nor the answer can take the mesh, and is its own, so that the uplink
// may be made anew at any time.
type probe struct {
	target netip.AddrPort
	sentAt proto.Time
	fd     int
	token  []byte // of an echo: its identifier, sequence number and data
}

// Egress is how packets are made to leave by the uplink.
type Egress struct {
	Device string
	Source netip.Addr // if valid; source-specific routes need one
}

// connect makes a socket for TCP, or for ICMP if the port is zero.
func (w Egress) connect(target netip.AddrPort, mark int) (int, error) {
	family, kind, protocol := unix.AF_INET6, unix.SOCK_RAW, unix.IPPROTO_ICMPV6
	if target.Addr().Is4() {
		family, protocol = unix.AF_INET, unix.IPPROTO_ICMP
	}
	if target.Port() != 0 {
		kind, protocol = unix.SOCK_STREAM, unix.IPPROTO_TCP
	}
	fd, err := unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return -1, err
	}
	if err = unix.BindToDevice(fd, w.Device); err == nil && mark != 0 {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, mark)
	}
	if err == nil && w.Source.IsValid() {
		err = unix.Bind(fd, socketAddress(netip.AddrPortFrom(w.Source, 0)))
	}
	if err == nil {
		err = unix.Connect(fd, socketAddress(target))
	}
	if err != nil && err != unix.EINPROGRESS {
		unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

func socketAddress(a netip.AddrPort) unix.Sockaddr {
	if a.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: a.Addr().As4(), Port: int(a.Port())}
	}
	return &unix.SockaddrInet6{Addr: a.Addr().As16(), Port: int(a.Port())}
}

func send(now proto.Time, egress Egress, target netip.AddrPort) (p probe, err error) {
	p = probe{target: target, sentAt: now}
	if p.fd, err = egress.connect(target, 0); err != nil || target.Port() != 0 {
		return p, err
	}
	request := byte(echoRequest6)
	if target.Addr().Is4() {
		request = echoRequest4
	}
	p.token = binary.BigEndian.AppendUint64(nil, rand.Uint64())
	if _, err = unix.Write(p.fd, withChecksum(append([]byte{request, 0, 0, 0}, p.token...))); err != nil {
		p.close()
	}
	return p, err
}

// withChecksum sets that of an ICMP message for IPv4; the kernel overwrites it for IPv6.
func withChecksum(message []byte) []byte {
	message[2], message[3] = 0, 0
	var sum uint32
	for i, b := range message {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	sum = sum>>16 + sum&0xffff
	binary.BigEndian.PutUint16(message[2:], ^uint16(sum+sum>>16))
	return message
}

// answered does not wait. A refused connection is no answer: it may be a modem's.
func (p probe) answered() bool {
	if p.token == nil {
		_, err := unix.Getpeername(p.fd)
		return err == nil
	}
	const mostPackets = 64
	var buffer [128]byte
	for range mostPackets {
		n, err := unix.Read(p.fd, buffer[:])
		if err != nil || n == 0 {
			return false
		}
		message, reply := buffer[:n], byte(echoReply6)
		if p.target.Addr().Is4() {
			message, reply = message[min(4*int(message[0]&0xf), n):], echoReply4
		}
		if len(message) > 4 && message[0] == reply && bytes.Equal(message[4:], p.token) {
			return true
		}
	}
	return false
}

func (p probe) close() { unix.Close(p.fd) }
