package linkmon

import (
	"encoding/binary"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// A tapSocket is a packet socket that wakes its reader only when asked to. Go's poller would wake
// for each packet that fits the buffer, so it is given a one-shot epoll in the socket's place.
type tapSocket struct {
	fd    int
	epoll *os.File
	raw   syscall.RawConn // of epoll
}

func openTapSocket(index int, outbound bool, filter []bpf.RawInstruction) (*tapSocket, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	s := &tapSocket{fd: fd}
	if err = s.bind(index, outbound, filter); err == nil {
		err = s.openEpoll()
	}
	if err != nil {
		s.release()
		return nil, err
	}
	return s, nil
}

func (s *tapSocket) bind(index int, outbound bool, filter []bpf.RawInstruction) error {
	if err := s.setFilter(filter); err != nil {
		return err
	}
	// The smallest buffer is full after a packet or two, and the kernel drops the rest cheaply.
	if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 1); err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	if !outbound { // a kernel before 4.20 leaves this to the filter
		_ = unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	}
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	return os.NewSyscallError("bind", unix.Bind(s.fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index}))
}

func (s *tapSocket) openEpoll() error {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	if err = unix.SetNonblock(epoll, true); err == nil {
		err = unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, s.fd, &unix.EpollEvent{Events: unix.EPOLLONESHOT})
	}
	if err != nil {
		unix.Close(epoll)
		return os.NewSyscallError("epoll_ctl", err)
	}
	s.epoll = os.NewFile(uintptr(epoll), "epoll")
	s.raw, err = s.epoll.SyscallConn()
	return err
}

func (s *tapSocket) setFilter(filter []bpf.RawInstruction) error {
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: (*unix.SockFilter)(unsafe.Pointer(&filter[0]))}
	return os.NewSyscallError("attach filter", unix.SetsockoptSockFprog(s.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program))
}

// wakeOnce lets await return as soon as the socket holds a packet.
func (s *tapSocket) wakeOnce() {
	_ = withDescriptor(s.raw, func(epoll int) error { // fails only once waking has stopped
		return unix.EpollCtl(epoll, unix.EPOLL_CTL_MOD, s.fd, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT})
	})
}

// await blocks until a wake-up, or returns false after stopWaking.
func (s *tapSocket) await() bool { return s.raw.Read(quickPoll) == nil }

func (s *tapSocket) read() (header [ethernetHeader]byte, err error) {
	err = quickRead(uintptr(s.fd), header[:])
	return header, err
}

func (s *tapSocket) stopWaking() { s.epoll.Close() }

// release takes the kernel tens of milliseconds.
func (s *tapSocket) release() { unix.Close(s.fd) }
