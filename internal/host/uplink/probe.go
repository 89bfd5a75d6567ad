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

func send(now proto.Time, device string, target netip.AddrPort) (p probe, err error) {
	p = probe{target: target, sentAt: now}
	addr, port := target.Addr(), int(target.Port())
	family, protocol, request := unix.AF_INET6, unix.IPPROTO_ICMPV6, byte(echoRequest6)
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: addr.As16(), Port: port}
	if addr.Is4() {
		family, protocol, request = unix.AF_INET, unix.IPPROTO_ICMP, echoRequest4
		to = &unix.SockaddrInet4{Addr: addr.As4(), Port: port}
	}
	kind := unix.SOCK_RAW
	if port != 0 {
		kind, protocol = unix.SOCK_STREAM, unix.IPPROTO_TCP
	}
	if p.fd, err = unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol); err != nil {
		return p, err
	}
	if err = unix.BindToDevice(p.fd, device); err == nil {
		err = unix.Connect(p.fd, to)
	}
	if err == nil && port == 0 {
		p.token = binary.BigEndian.AppendUint64(nil, rand.Uint64())
		_, err = unix.Write(p.fd, echo(request, p.token))
	}
	if err != nil && err != unix.EINPROGRESS {
		p.close()
		return p, err
	}
	return p, nil
}

// echo makes a request with IPv4's checksum; the kernel overwrites it for IPv6.
func echo(request byte, token []byte) []byte {
	message := append([]byte{request, 0, 0, 0}, token...)
	var sum uint32
	for i := 0; i < len(message); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(message[i:]))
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
