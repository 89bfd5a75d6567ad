package lab

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"time"
)

const (
	streamHeader     = 16 // a number and the time of sending
	maxStreamPackets = 20_000_000
)

// StreamOptions shape a stream. Zero values mean the defaults.
type StreamOptions struct {
	Rate     int           // datagrams a second; 200
	Size     int           // bytes of UDP payload; 64
	Duration time.Duration // unless stopped sooner; 5 minutes
	Drain    time.Duration // the longest wait for datagrams under way at the end; 0.5 s
}

// StreamResult is what became of a stream.
type StreamResult struct {
	Sent, Received, Lost  int
	Reordered, Duplicated int
	Latencies             []time.Duration // one way, in order of arrival
	// LongestGap is the longest time without an arrival, also before the first
	// and after the last. A pause of this process counts as well.
	LongestGap time.Duration
	// LongestLoss is the longest run of lost datagrams, times their interval.
	LongestLoss time.Duration
}

// Stream is numbered UDP datagrams at a constant rate.
type Stream struct {
	options  StreamOptions
	start    time.Time
	cancel   context.CancelFunc
	done     chan struct{}
	received atomic.Int64

	// These belong to the receiver until it ends.
	result      StreamResult
	seen        []bool
	lastArrival time.Duration
}

// StartStream sends until Stop, the end of ctx or the options' duration.
func StartStream(ctx context.Context, p Pair, o StreamOptions) (*Stream, error) {
	o = StreamOptions{cmp.Or(o.Rate, 200), cmp.Or(o.Size, 64), cmp.Or(o.Duration, 5*time.Minute), cmp.Or(o.Drain, time.Second/2)}
	if o.Rate < 1 || o.Rate > 1e6 || o.Size < streamHeader || o.Size > 65_000 || o.Duration < 0 || float64(o.Rate)*o.Duration.Seconds() > maxStreamPackets {
		return nil, fmt.Errorf("%s: a stream has up to %d datagrams of %d to 65000 bytes, not %+v", p, maxStreamPackets, streamHeader, o)
	}
	source, target, err := p.addresses()
	if err != nil {
		return nil, err
	}
	from, err := p.From.listenUDP(source)
	if err != nil {
		return nil, err
	}
	to, err := p.To.listenUDP(target)
	if err != nil {
		from.Close()
		return nil, err
	}
	s := &Stream{options: o, start: time.Now(), done: make(chan struct{})}
	ctx, s.cancel = context.WithCancel(ctx)
	go s.run(ctx, from, to)
	return s, nil
}

// Received counts the datagrams that have arrived so far.
func (s *Stream) Received() int { return int(s.received.Load()) }

// Wait returns the result once the stream has ended.
func (s *Stream) Wait() StreamResult {
	<-s.done
	return s.result
}

// Stop ends the stream and returns its result.
func (s *Stream) Stop() StreamResult {
	s.cancel()
	return s.Wait()
}

func (s *Stream) run(ctx context.Context, from, to *udpSocket) {
	defer close(s.done)
	defer s.cancel()
	defer from.Close()
	receiverDone := make(chan struct{})
	go func() {
		s.receive(to)
		close(receiverDone)
	}()
	sent := s.send(ctx, from, to)
	end := time.Since(s.start)
	for s.Received() < sent && time.Since(s.start) < end+s.options.Drain {
		time.Sleep(time.Millisecond)
	}
	to.Close()
	<-receiverDone

	r := &s.result
	r.Sent, r.Received, r.Lost = sent, s.Received(), sent-s.Received()
	r.LongestGap = max(r.LongestGap, end-s.lastArrival)
	run := 0
	for n := range sent {
		if run++; n < len(s.seen) && s.seen[n] {
			run = 0
		}
		r.LongestLoss = max(r.LongestLoss, s.due(run))
	}
}

func (s *Stream) due(n int) time.Duration {
	return time.Duration(n) * time.Second / time.Duration(s.options.Rate)
}

// send catches up after a late wake, so the rate holds on a busy machine.
func (s *Stream) send(ctx context.Context, from, to *udpSocket) (sent int) {
	payload := make([]byte, s.options.Size)
	for ; s.due(sent) < s.options.Duration && ctx.Err() == nil; sent++ {
		if wait := s.due(sent) - time.Since(s.start); wait > 0 && Sleep(ctx, wait) != nil {
			break
		}
		binary.BigEndian.PutUint64(payload, uint64(sent))
		binary.BigEndian.PutUint64(payload[8:], uint64(time.Since(s.start)))
		from.send(payload, to)
	}
	return sent
}

func (s *Stream) receive(socket *udpSocket) {
	header, r := make([]byte, streamHeader), &s.result
	for {
		size, err := socket.Read(header)
		if err != nil {
			return
		}
		now, n := time.Since(s.start), binary.BigEndian.Uint64(header)
		switch {
		case size < streamHeader || n > maxStreamPackets:
			continue
		case int(n) >= len(s.seen):
			s.seen = append(s.seen, make([]bool, int(n)+1-len(s.seen))...)
		case s.seen[n]:
			r.Duplicated++
			continue
		default:
			r.Reordered++
		}
		s.seen[n] = true
		r.Latencies = append(r.Latencies, now-time.Duration(binary.BigEndian.Uint64(header[8:])))
		r.LongestGap, s.lastArrival = max(r.LongestGap, now-s.lastArrival), now
		s.received.Add(1)
	}
}
