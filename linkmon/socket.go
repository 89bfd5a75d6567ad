package linkmon

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// bufferSize is above the largest frame that a router sends.
	bufferSize = 1536
	// socketRoom holds the burst of several neighbours that synchronise at once.
	socketRoom = 512 << 10
	// maxAge of a kernel timestamp: beyond it, the wall clock has been set.
	maxAge = 5 * time.Second
)

// socket is what raw and UDP transports share: sends that never wait, and
// receipts that say when the kernel got them.
type socket struct {
	raw     syscall.RawConn
	streak  int                 // of frames since the socket was last empty
	from    unix.RawSockaddrAny // of the latest frame
	control [192]byte
	buffer  []byte
}

type receipt struct {
	frame    []byte
	arrived  time.Time
	hopLimit int
	to       netip.Addr
}

func newSocket(conn syscall.Conn) (*socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &socket{raw: raw, buffer: make([]byte, bufferSize)}
	// Forcing needs privileges that a user namespace lacks; then the system's limit will do.
	if s.set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketRoom) != nil {
		_ = s.set(unix.SOL_SOCKET, unix.SO_RCVBUF, socketRoom)
	}
	return s, s.set(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
}

func withDescriptor(raw syscall.RawConn, work func(fd int) error) error {
	var result error
	if err := raw.Control(func(fd uintptr) { result = work(int(fd)) }); err != nil {
		return err
	}
	return result
}

func (s *socket) set(level, option, value int) error {
	return withDescriptor(s.raw, func(fd int) error { return unix.SetsockoptInt(fd, level, option, value) })
}

func (s *socket) sendTo(frame, control []byte, to unix.Sockaddr, flags int) error {
	return withDescriptor(s.raw, func(fd int) error { return unix.Sendmsg(fd, frame, control, to, flags|unix.MSG_DONTWAIT) })
}

// read fails only once the socket is closed. Other errors, such as the one
// that an interface leaves when it goes down, are reported once and pass.
func (s *socket) read() (receipt, error) {
	var r receipt
	err := s.raw.Read(func(fd uintptr) bool {
		for range 3 {
			n, control, err := s.quickReceive(fd)
			if errors.Is(err, unix.EAGAIN) {
				return false
			}
			if err == nil {
				r = receipt{frame: bytes.Clone(s.buffer[:n]), arrived: time.Now()}
				r.readControl(control)
				return true
			}
		}
		return false
	})
	return r, err
}

func (r *receipt) readControl(control []byte) {
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			return
		}
		control = rest
		switch level, kind := header.Level, header.Type; {
		case level == unix.SOL_SOCKET && kind == unix.SCM_TIMESTAMPNS && len(data) >= int(unsafe.Sizeof(unix.Timespec{})):
			var stamp unix.Timespec
			copy(unsafe.Slice((*byte)(unsafe.Pointer(&stamp)), unsafe.Sizeof(stamp)), data)
			// Only the difference is taken from the wall clock.
			if age := r.arrived.Sub(time.Unix(stamp.Unix())); age > 0 && age < maxAge {
				r.arrived = r.arrived.Add(-age)
			}
		case level == unix.IPPROTO_IP && kind == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			r.to = netip.AddrFrom4([4]byte(data[unsafe.Offsetof(unix.Inet4Pktinfo{}.Addr):]))
		case level == unix.IPPROTO_IPV6 && kind == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			r.to = netip.AddrFrom16([16]byte(data)).Unmap()
		case len(data) >= 4 && (level == unix.IPPROTO_IP && kind == unix.IP_TTL || level == unix.IPPROTO_IPV6 && kind == unix.IPV6_HOPLIMIT):
			r.hopLimit = int(binary.NativeEndian.Uint32(data))
		}
	}
}
