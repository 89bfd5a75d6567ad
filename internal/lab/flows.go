package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	maxFlows       = 1000
	connectTimeout = 20 * time.Second
	flowChunk      = 16 << 10
)

// Flows are parallel TCP connections that send as fast as they can.
type Flows struct {
	ctx       context.Context
	cancel    context.CancelFunc
	receivers []*net.TCPConn
	workers   sync.WaitGroup

	mu     sync.Mutex
	broken []error
}

// Goodput is the payload that reached the receiver, in bit/s.
type Goodput struct {
	Total   float64
	PerFlow []float64
}

// StartFlows connects n flows, which send until Stop, the end of ctx or the limit.
func StartFlows(ctx context.Context, p Pair, n int, limit time.Duration) (*Flows, error) {
	if n < 1 || n > maxFlows {
		return nil, fmt.Errorf("%s: cannot run %d flows; give 1 to %d", p, n, maxFlows)
	}
	f := &Flows{receivers: make([]*net.TCPConn, n)}
	f.ctx, f.cancel = context.WithTimeout(ctx, limit)
	// All connect before any sends, or the first would crowd out the handshakes of the rest.
	senders := make([]*net.TCPConn, n)
	for i := range n {
		var err error
		if senders[i], f.receivers[i], err = f.connect(p); err != nil {
			_ = f.Stop() // nothing has been sent, so nothing has broken
			return nil, fmt.Errorf("%s: flow %d: %w", p, i, err)
		}
	}
	for i := range n {
		f.pump(i, senders[i].Write)
		f.pump(i, f.receivers[i].Read)
	}
	return f, nil
}

func (f *Flows) connect(p Pair) (sender, receiver *net.TCPConn, err error) {
	source, target, err := p.addresses()
	if err != nil {
		return nil, nil, err
	}
	var listener *net.TCPListener
	err = p.To.Do(func() error {
		// Go listens with Multipath TCP by default, which is not what is measured.
		var config net.ListenConfig
		config.SetMultipathTCP(false)
		l, err := config.Listen(f.ctx, "tcp", netip.AddrPortFrom(target, 0).String())
		listener, _ = l.(*net.TCPListener)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	err = p.From.Do(func() (err error) {
		dialer := net.Dialer{Timeout: connectTimeout}
		sender, err = dialer.DialTCP(f.ctx, "tcp", netip.AddrPortFrom(source, 0), listener.Addr().(*net.TCPAddr).AddrPort())
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	f.resetAtEnd(sender)
	defer context.AfterFunc(f.ctx, func() { listener.Close() })()
	if receiver, err = listener.AcceptTCP(); err != nil {
		return nil, nil, err
	}
	f.resetAtEnd(receiver)
	return sender, receiver, nil
}

// resetAtEnd discards unsent data, which would go on loading the mesh.
func (f *Flows) resetAtEnd(conn *net.TCPConn) {
	f.workers.Go(func() {
		<-f.ctx.Done()
		_ = conn.SetLinger(0)
		conn.Close()
	})
}

func (f *Flows) pump(flow int, move func([]byte) (int, error)) {
	f.workers.Go(func() {
		chunk := make([]byte, flowChunk)
		var err error
		for err == nil {
			_, err = move(chunk)
		}
		if f.ctx.Err() == nil {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.broken = append(f.broken, fmt.Errorf("flow %d: %w", flow, err))
		}
	})
}

// received is the number of bytes that each flow has delivered in order so far. It asks
// the kernel, since a reader that catches up after a pause would seem faster than the link.
func (f *Flows) received() ([]uint64, error) {
	counts := make([]uint64, len(f.receivers))
	for i, conn := range f.receivers {
		raw, err := conn.SyscallConn()
		if err != nil {
			return nil, err
		}
		var info *unix.TCPInfo
		closed := raw.Control(func(fd uintptr) { info, err = unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO) })
		if err := errors.Join(closed, err); err != nil {
			return nil, fmt.Errorf("flow %d: %w", i, err)
		}
		counts[i] = info.Bytes_received
	}
	return counts, nil
}

// Goodput measures from now until the window is over.
func (f *Flows) Goodput(window time.Duration) (Goodput, error) {
	start := time.Now()
	before, err := f.received()
	if err != nil {
		return Goodput{}, err
	}
	if err := Sleep(f.ctx, window); err != nil {
		return Goodput{}, fmt.Errorf("the flows ended within the window: %w", err)
	}
	counts, err := f.received()
	if err != nil {
		return Goodput{}, err
	}
	var g Goodput
	elapsed := time.Since(start).Seconds()
	for i, after := range counts {
		rate := 8 * float64(after-before[i]) / elapsed
		g.Total, g.PerFlow = g.Total+rate, append(g.PerFlow, rate)
	}
	return g, nil
}

// Stop ends the flows, and reports those that broke earlier, as by a reset.
func (f *Flows) Stop() error {
	f.cancel()
	f.workers.Wait()
	return errors.Join(f.broken...)
}
