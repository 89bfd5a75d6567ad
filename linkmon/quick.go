package linkmon

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// These calls are on sockets that never block, so they skip Go's scheduler.
// An ordinary system call wakes its monitor thread, which then polls for a
// while; that was a quarter of a busy agent's time.

func result(n, _ uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func quickRead(fd uintptr, b []byte) error {
	_, err := result(unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))))
	return err
}

// quickPoll takes an event from an epoll, if it has one.
func quickPoll(epoll uintptr) bool {
	var event unix.EpollEvent
	n, _ := result(unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&event)), 1, 0, 0, 0))
	return n > 0
}

func quickSend(fd int, frame []byte, to *unix.RawSockaddrLinklayer) error {
	_, err := result(unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&frame[0])), uintptr(len(frame)),
		unix.MSG_DONTWAIT, uintptr(unsafe.Pointer(to)), unix.SizeofSockaddrLinklayer))
	return err
}

// longStreak frames without a pause are a flood. Then the monitor must run,
// since it is what polls the other sockets while this one keeps us busy.
const longStreak = 32

// quickReceive fills the socket's buffers, and returns the frame's size and its control messages.
func (s *socket) quickReceive(fd uintptr) (size int, control []byte, err error) {
	part := unix.Iovec{Base: &s.buffer[0]}
	part.SetLen(len(s.buffer))
	header := unix.Msghdr{Name: (*byte)(unsafe.Pointer(&s.from)), Namelen: unix.SizeofSockaddrAny, Iov: &part, Iovlen: 1, Control: &s.control[0]}
	header.SetControllen(len(s.control))
	if s.streak++; s.streak%longStreak == 0 {
		size, err = result(unix.Syscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&header)), 0))
	} else {
		size, err = result(unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(&header)), 0))
	}
	if err != nil {
		s.streak = 0
		return 0, nil, err
	}
	if header.Flags&unix.MSG_TRUNC != 0 {
		size = 0 // which the node counts as malformed
	}
	return size, s.control[:header.Controllen], nil
}
