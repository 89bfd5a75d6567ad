package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxFlows       = 1000
	connectTimeout = 20 * time.Second
	flowChunk      = 16 << 10
)

// Flows are parallel TCP connections that send as fast as they can.
type Flows struct {
	ctx      context.Context
	cancel   context.CancelFunc
	received []atomic.Uint64
	workers  sync.WaitGroup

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
	f := &Flows{received: make([]atomic.Uint64, n)}
	f.ctx, f.cancel = context.WithTimeout(ctx, limit)
	// All connect before any sends, or the first would crowd out the handshakes of the rest.
	senders, receivers := make([]*net.TCPConn, n), make([]*net.TCPConn, n)
	for i := range n {
		var err error
		if senders[i], receivers[i], err = f.connect(p); err != nil {
			_ = f.Stop() // nothing has been sent, so nothing has broken
			return nil, fmt.Errorf("%s: flow %d: %w", p, i, err)
		}
	}
	for i := range n {
		f.pump(i, senders[i].Write, new(atomic.Uint64))
		f.pump(i, receivers[i].Read, &f.received[i])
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

func (f *Flows) pump(flow int, move func([]byte) (int, error), count *atomic.Uint64) {
	f.workers.Go(func() {
		chunk := make([]byte, flowChunk)
		var err error
		for err == nil {
			var n int
			n, err = move(chunk)
			count.Add(uint64(n))
		}
		if f.ctx.Err() == nil {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.broken = append(f.broken, fmt.Errorf("flow %d: %w", flow, err))
		}
	})
}

// Received is the number of bytes that each flow has delivered so far.
func (f *Flows) Received() []uint64 {
	counts := make([]uint64, len(f.received))
	for i := range counts {
		counts[i] = f.received[i].Load()
	}
	return counts
}

// Goodput measures from now until the window is over.
func (f *Flows) Goodput(window time.Duration) (Goodput, error) {
	start, before := time.Now(), f.Received()
	if err := Sleep(f.ctx, window); err != nil {
		return Goodput{}, fmt.Errorf("the flows ended within the window: %w", err)
	}
	var g Goodput
	elapsed := time.Since(start).Seconds()
	for i, after := range f.Received() {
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
