package linkmon

import (
	"errors"
	"maps"
	"net"
	"slices"
	"sync"
	"syscall"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"hopd/proto"
)

// A tap is a tripwire for data in one direction. A kernel filter passes only
// the headers of packets for neighbours that are armed, and the first packet
// disarms its neighbour. So an idle link costs no polling, and a busy one costs
// a wake-up for each arming, however many packets cross it.
type tap struct {
	conn   *packet.Conn
	raw    syscall.RawConn
	filter tapFilter
	trip   func(proto.LinkAddr)

	mu       sync.Mutex
	changed  sync.Cond
	armed    map[proto.LinkAddr][6]byte // several may have one MAC, or none
	filtered map[proto.LinkAddr][6]byte // what the kernel's filter passes
	closed   bool
}

func openTap(iface Interface, outbound bool, controlPort uint16, trip func(proto.LinkAddr)) (*tap, error) {
	t := &tap{filter: tapFilter{outbound, iface.Ethernet, controlPort}, trip: trip, armed: map[proto.LinkAddr][6]byte{}}
	t.changed.L = &t.mu
	var err error
	t.conn, err = packet.Listen(&net.Interface{Index: iface.Index}, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: t.filter.program(nil)})
	if err != nil {
		return nil, err
	}
	if t.raw, err = t.conn.SyscallConn(); err == nil {
		// The smallest buffer is full after a packet or two, and the kernel drops the rest cheaply.
		err = withDescriptor(t.raw, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 1) })
	}
	if err != nil {
		t.conn.Close()
		return nil, err
	}
	if !outbound { // a kernel before 4.20 leaves this to the filter
		_ = withDescriptor(t.raw, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1) })
	}
	go t.watch()
	return t, nil
}

func (t *tap) arm(peer proto.LinkAddr, mac [6]byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	idle := len(t.armed) == 0
	t.armed[peer] = mac
	t.refilter()
	if idle {
		t.discard()
		t.changed.Signal()
	}
}

func (t *tap) disarm(peer proto.LinkAddr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.armed, peer)
	t.refilter()
}

func (t *tap) refilter() {
	// If the kernel refuses, hellos still find a dead link, and the next arming tries again.
	if !maps.Equal(t.filtered, t.armed) && t.conn.SetBPF(t.filter.program(slices.Collect(maps.Values(t.armed)))) == nil {
		t.filtered = maps.Clone(t.armed)
	}
}

// discard empties the socket of packets from before the arming.
func (t *tap) discard() {
	_ = t.raw.Control(func(fd uintptr) { // fails only once closed
		var header [1]byte
		for range 4 {
			if errors.Is(quickRead(fd, header[:]), unix.EAGAIN) {
				return
			}
		}
	})
}

func (t *tap) watch() {
	var header [ethernetHeader]byte
	read := func(fd uintptr) bool {
		err := quickRead(fd, header[:])
		if errors.Is(err, unix.ENETDOWN) { // left once by an interface that went down
			err = quickRead(fd, header[:])
		}
		return err == nil
	}
	for t.awaitArming() && t.raw.Read(read) == nil {
		for _, peer := range t.spring(t.filter.peer(header)) {
			t.trip(peer)
		}
	}
}

func (t *tap) awaitArming() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.armed) == 0 && !t.closed {
		t.changed.Wait()
	}
	return !t.closed
}

func (t *tap) spring(mac [6]byte) (peers []proto.LinkAddr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for peer, theirs := range t.armed {
		if theirs == mac {
			peers = append(peers, peer)
			delete(t.armed, peer)
		}
	}
	// With nobody left to crowd out, the filter can stay for the next arming.
	if len(t.armed) > 0 {
		t.refilter()
	}
	return peers
}

func (t *tap) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	t.changed.Signal()
	go t.conn.Close()
}
