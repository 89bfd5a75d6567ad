package linkmon

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"hopd/proto"
)

// A tap is a tripwire for data in one direction. A kernel filter passes only
// the headers of packets for neighbours that are armed, and the first packet
// disarms its neighbour. So an idle link costs no polling, and a busy one costs
// a wake-up for each arming, however many packets cross it.
type tap struct {
	socket *tapSocket
	filter tapFilter
	trip   func(proto.LinkAddr)

	mu       sync.Mutex
	armed    map[proto.LinkAddr][6]byte // several may have one MAC, or none
	filtered map[proto.LinkAddr][6]byte // what the kernel's filter passes
}

func openTap(iface Interface, outbound bool, controlPort uint16, trip func(proto.LinkAddr)) (*tap, error) {
	t := &tap{filter: tapFilter{outbound, iface.Ethernet, controlPort}, trip: trip, armed: map[proto.LinkAddr][6]byte{}}
	var err error
	if t.socket, err = openTapSocket(iface.Index, outbound, t.filter.program(nil)); err != nil {
		return nil, err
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
		t.socket.wakeOnce()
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
	if !maps.Equal(t.filtered, t.armed) && t.socket.setFilter(t.filter.program(slices.Collect(maps.Values(t.armed)))) == nil {
		t.filtered = maps.Clone(t.armed)
	}
}

// discard empties the socket of packets from before the arming.
func (t *tap) discard() {
	for range 4 {
		if _, err := t.socket.read(); errors.Is(err, unix.EAGAIN) {
			return
		}
	}
}

func (t *tap) watch() {
	defer t.socket.release()
	for t.socket.await() {
		for _, peer := range t.spring() {
			t.trip(peer)
		}
	}
}

// spring disarms the neighbours whose packet is next in the socket.
func (t *tap) spring() (peers []proto.LinkAddr) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// An interface that went down leaves one error behind.
	if header, err := t.socket.read(); err == nil {
		for peer, mac := range t.armed {
			if mac == t.filter.peer(header) {
				peers = append(peers, peer)
				delete(t.armed, peer)
			}
		}
	}
	// With nobody left to crowd out, the filter can stay for the next arming.
	if len(t.armed) > 0 {
		t.refilter()
		t.socket.wakeOnce()
	}
	return peers
}

// close is the last call.
func (t *tap) close() { t.socket.stopWaking() }
