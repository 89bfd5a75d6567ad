package lab

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const shortestRetry = 10 * time.Millisecond

// UnreachedError lists the pairs that no datagram crossed in time.
type UnreachedError struct {
	Missing []Pair
	Of      int
	After   time.Duration
}

func (e *UnreachedError) Error() string {
	return fmt.Sprintf("%d of %d pairs are unreached after %s, such as %v", len(e.Missing), e.Of, e.After, e.Missing[:min(len(e.Missing), 6)])
}

// WaitAllPairs is WaitPairs for all the lab's routers.
func (l *Lab) WaitAllPairs(ctx context.Context, timeout time.Duration) (time.Duration, error) {
	return WaitPairs(ctx, timeout, Pairs(l.Routers...)...)
}

// WaitPairs retries each pair until one UDP datagram has crossed, and returns
// how long the last took. At the timeout it returns an *UnreachedError.
func WaitPairs(ctx context.Context, timeout time.Duration, pairs ...Pair) (time.Duration, error) {
	start := time.Now()
	s, err := newSurvey(pairs)
	if err != nil {
		return 0, err
	}
	defer s.close()
	for {
		roundStart := time.Now()
		sent := s.pending.Load()
		s.sendMissing()
		// Resting as long as the next round will take leaves the daemons CPU time to converge.
		nextRound := time.Duration(float64(time.Since(roundStart)) * float64(s.pending.Load()) / float64(max(sent, 1)))
		rest := max(shortestRetry, min(nextRound, timeout-time.Since(start)))
		if err := s.await(ctx, rest); err != nil {
			return time.Since(start), err
		}
		missing := s.missing()
		if len(missing) == 0 {
			return time.Since(start), nil
		}
		if time.Since(start) >= timeout {
			return time.Since(start), &UnreachedError{missing, len(pairs), timeout}
		}
	}
}

// Probe sends one datagram for each pair, and returns the pairs whose datagram
// had not arrived when the wait was over.
func Probe(ctx context.Context, wait time.Duration, pairs ...Pair) ([]Pair, error) {
	s, err := newSurvey(pairs)
	if err != nil {
		return nil, err
	}
	defer s.close()
	s.sendMissing()
	err = s.await(ctx, wait)
	return s.missing(), err
}

// survey has one socket for each address, however many pairs use it.
type survey struct {
	pairs    []Pair
	ends     [][2]*udpSocket
	sockets  map[endpoint]*udpSocket
	token    uint64 // tells this survey's datagrams from stragglers
	arrived  []atomic.Bool
	pending  atomic.Int64
	complete chan struct{}
	readers  sync.WaitGroup
}

type endpoint struct {
	router *Router
	addr   netip.Addr
}

func newSurvey(pairs []Pair) (*survey, error) {
	s := &survey{
		pairs: pairs, ends: make([][2]*udpSocket, len(pairs)), sockets: map[endpoint]*udpSocket{},
		token: rand.Uint64(), arrived: make([]atomic.Bool, len(pairs)), complete: make(chan struct{}),
	}
	s.pending.Store(int64(len(pairs)))
	if len(pairs) == 0 {
		close(s.complete)
	}
	for i, p := range pairs {
		source, target, err := p.addresses()
		if err == nil {
			s.ends[i][0], err = s.socket(endpoint{p.From, source})
		}
		if err == nil {
			s.ends[i][1], err = s.socket(endpoint{p.To, target})
		}
		if err != nil {
			s.close()
			return nil, err
		}
	}
	return s, nil
}

func (s *survey) socket(at endpoint) (*udpSocket, error) {
	if socket := s.sockets[at]; socket != nil {
		return socket, nil
	}
	socket, err := at.router.listenUDP(at.addr)
	if err != nil {
		return nil, err
	}
	s.sockets[at] = socket
	s.readers.Go(func() {
		var payload [8]byte
		for {
			if _, err := socket.Read(payload[:]); err != nil {
				return
			}
			i := binary.BigEndian.Uint64(payload[:]) - s.token
			if i < uint64(len(s.pairs)) && !s.arrived[i].Swap(true) && s.pending.Add(-1) == 0 {
				close(s.complete)
			}
		}
	})
	return socket, nil
}

func (s *survey) sendMissing() {
	payload := make([]byte, 8)
	for i, ends := range s.ends {
		if !s.arrived[i].Load() {
			binary.BigEndian.PutUint64(payload, s.token+uint64(i))
			ends[0].send(payload, ends[1])
		}
	}
}

func (s *survey) await(ctx context.Context, limit time.Duration) error {
	select {
	case <-s.complete:
	case <-time.After(limit):
	case <-ctx.Done():
		return ctx.Err()
	}
	return nil
}

func (s *survey) missing() (pairs []Pair) {
	for i, p := range s.pairs {
		if !s.arrived[i].Load() {
			pairs = append(pairs, p)
		}
	}
	return pairs
}

func (s *survey) close() {
	for _, socket := range s.sockets {
		socket.Close()
	}
	s.readers.Wait()
}
