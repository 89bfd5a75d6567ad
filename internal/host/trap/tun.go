// Package trap takes from the kernel the IP packets that are routed to it, and gives packets back.
package trap

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

const tunPath = "/dev/net/tun"

// maxPacket is the most that IP's length field can say.
const maxPacket = 1<<16 - 1

// Trap is where routes lead whose packets hopd wants to see.
type Trap struct {
	// Index and MAC are the next hop for those routes. A TUN device has no MAC.
	Index int
	MAC   [6]byte

	name   string // of the TUN device
	file   *os.File
	closed chan struct{}
}

// OpenTUN makes a device, which lasts until Close or the end of the process.
func OpenTUN(mtu int, packets chan<- []byte) (*Trap, error) {
	fd, err := unix.Open(tunPath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w; install kmod-tun on OpenWrt, or load the tun module", tunPath, err)
	}
	request, _ := unix.NewIfreq("hopd%d") // the name is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("cannot make a TUN device: %w; it needs kmod-tun and CAP_NET_ADMIN", err)
	}
	t := &Trap{name: request.Name(), file: os.NewFile(uintptr(fd), tunPath), closed: make(chan struct{})}
	if t.Index, err = t.raise(mtu); err != nil {
		t.Close()
		return nil, fmt.Errorf("cannot set up %s: %w", t.name, err)
	}
	go t.pump(t.file.Read, packets)
	return t, nil
}

// IsTUN tells a device of our own from a tap.
func (t *Trap) IsTUN() bool { return t.name != "" }

// Maintain keeps the TUN device up, with the given MTU. It fails if the device is gone.
func (t *Trap) Maintain(mtu int) error {
	index, err := t.raise(mtu)
	if err == nil && index != t.Index {
		err = unix.ENODEV
	}
	return err
}

func (t *Trap) raise(mtu int) (index int, err error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	request, _ := unix.NewIfreq(t.name) // the kernel chose it
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request); err != nil {
		return 0, err
	}
	if index = int(request.Uint32()); t.Index != 0 && index != t.Index {
		return index, nil // another's, which has taken the name
	}
	request.SetUint32(uint32(mtu))
	if err := errors.Join(unix.IoctlIfreq(fd, unix.SIOCSIFMTU, request), unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request)); err != nil {
		return 0, err
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	return index, unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}

// pump waits when the agent is busy, which leaves the dropping to the kernel's queue.
func (t *Trap) pump(read func([]byte) (int, error), packets chan<- []byte) {
	buffer := make([]byte, maxPacket)
	for {
		n, err := read(buffer)
		if errors.Is(err, unix.ENETDOWN) || err == nil && n == 0 {
			continue
		}
		if err != nil {
			return
		}
		select {
		case packets <- bytes.Clone(buffer[:n]):
		case <-t.closed:
			return
		}
	}
}

// Deliver makes a packet arrive on the TUN device.
func (t *Trap) Deliver(packet []byte) error {
	if !t.IsTUN() {
		return net.ErrClosed
	}
	_, err := t.file.Write(packet)
	return err
}

// Close ends the trap.
func (t *Trap) Close() {
	close(t.closed)
	t.file.Close()
}
