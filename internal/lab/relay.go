package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"
)

const (
	// Frames carry a virtio header, so that one whose checksum the sender left
	// to its hardware is still marked so on the far side.
	virtioHeader = 10
	// Enough for 100 ms at 1 Gbit/s; more are dropped.
	framesInFlight = 8192
	socketBuffer   = 4 << 20
)

// relay delays a link's frames in user space, as not every kernel has netem.
type relay struct {
	conns    [2]*packet.Conn
	settings atomic.Pointer[relaySettings]
	stop     chan struct{}
	workers  sync.WaitGroup
}

type relaySettings struct {
	delay  time.Duration
	cut    bool
	faults [2]faults
}

type heldFrame struct {
	due  time.Time
	data []byte
}

func (k *Link) updateRelay() error {
	if k.delay == 0 {
		k.stopRelay()
		return nil
	}
	settings := &relaySettings{k.delay, k.cut, [2]faults{k.A.faults, k.B.faults}}
	if k.relay != nil {
		k.relay.settings.Store(settings)
		return nil
	}
	r := &relay{stop: make(chan struct{})}
	r.settings.Store(settings)
	k.relay = r
	for side, end := range []*End{k.A, k.B} {
		if err := k.lab.hidden.Do(func() error { return r.open(side, end.port) }); err != nil {
			k.stopRelay()
			return fmt.Errorf("cannot relay frames: %w", err)
		}
	}
	for side := range r.conns {
		held := make(chan heldFrame, framesInFlight)
		r.workers.Go(func() { r.receive(side, held) })
		r.workers.Go(func() { r.deliver(1-side, held) })
	}
	return nil
}

func (k *Link) stopRelay() {
	if k.relay == nil {
		return
	}
	close(k.relay.stop)
	for _, conn := range k.relay.conns {
		if conn != nil {
			conn.Close()
		}
	}
	k.relay.workers.Wait()
	k.relay = nil
}

func (r *relay) open(side, port int) (err error) {
	if r.conns[side], err = packet.Listen(&net.Interface{Index: port}, packet.Raw, unix.ETH_P_ALL, nil); err != nil {
		return err
	}
	raw, err := r.conns[side].SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		err = errors.Join(
			unix.SetsockoptInt(int(fd), unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
			unix.SetsockoptInt(int(fd), unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
			unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer))
	})
	return errors.Join(controlErr, err)
}

func (r *relay) receive(side int, held chan<- heldFrame) {
	defer close(held)
	buffer := make([]byte, virtioHeader+2*largestFrame)
	for {
		n, _, err := r.conns[side].ReadFrom(buffer)
		if errors.Is(err, unix.ENETDOWN) {
			continue // reported once each time the port goes down
		}
		if err != nil {
			return
		}
		s := r.settings.Load()
		if s.cut || n < virtioHeader+ethernetHeader || s.faults[side].drops(buffer[virtioHeader:n]) {
			continue
		}
		select {
		case held <- heldFrame{time.Now().Add(s.delay), bytes.Clone(buffer[:n])}:
		default:
		}
	}
}

func (r *relay) deliver(side int, held <-chan heldFrame) {
	raw, err := r.conns[side].SyscallConn()
	if err != nil {
		return
	}
	for frame := range held {
		if wait := time.Until(frame.due); wait > 0 {
			select {
			case <-time.After(wait):
			case <-r.stop:
				return
			}
		}
		// A full queue or a port that is down loses the frame, as a wire would.
		_ = raw.Control(func(fd uintptr) { _, _ = unix.Write(int(fd), frame.data) })
	}
}
