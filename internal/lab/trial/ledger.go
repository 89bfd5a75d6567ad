package trial

import (
	"sync"
	"time"

	"hopd/internal/lab"
)

// These stand in for a flow's index.
const (
	probeFlow = -1 // measures delivery
	// chaseFlow measures convergence. Random loss spares it, or a lossy mesh would seem slow.
	chaseFlow = lab.LuckyFlow
)

type packet struct {
	sent, arrived time.Duration
	flow          int32
	chance        float32 // that the most reliable path would have delivered it
	hops          uint16  // 0 until it arrives
	fewest        uint16  // hops that were possible when it was sent; 0 if there was no way
}

// A ledger records the fate of packets. Arrivals may come from any goroutine.
//
// Packets that are measured have even numbers. A chase sends far more and
// needs only each pair's first arrival, so all its tries share one odd number.
type ledger struct {
	mu      sync.Mutex
	packets []packet
	reached []time.Duration // 0 until a try arrives
}

func (l *ledger) enter(p packet) (id int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.packets = append(l.packets, p)
	return 2 * (len(l.packets) - 1)
}

func (l *ledger) enterTries() (id int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.reached = append(l.reached, 0)
	return 2*len(l.reached) - 1
}

func (l *ledger) firstArrival(tries int) (time.Duration, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.reached[tries/2], l.reached[tries/2] != 0
}

// arrive ignores duplicates, and numbers that were never given out.
func (l *ledger) arrive(id int, now time.Duration, hops int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch i := id / 2; {
	case id < 0:
	case id%2 == 1 && i < len(l.reached) && l.reached[i] == 0:
		l.reached[i] = now
	case id%2 == 0 && i < len(l.packets) && l.packets[i].hops == 0:
		l.packets[i].arrived, l.packets[i].hops = now, uint16(max(hops, 1))
	}
}

// close hands over the measured packets; those still under way are lost.
func (l *ledger) close() (packets []packet) {
	l.mu.Lock()
	defer l.mu.Unlock()
	packets, l.packets = l.packets, nil
	return packets
}
