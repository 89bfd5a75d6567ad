// Package fib keeps the kernel's forwarding table equal to a wanted state.
//
// It remembers what it installed, so a change costs one request for each route
// that differs. Kernel events are only hints: they bring forward an audit, which
// rereads the kernel's tables into that memory, and the same comparison then
// repairs the damage. A route is ours if it has our table and protocol.
package fib

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// What the zero fields of a Config stand for.
const (
	DefaultTable    = unix.RT_TABLE_MAIN
	DefaultProtocol = 104
	DefaultMetric   = 4096 // loses to static, DHCP and router-advertisement routes
)

// Config says which routes are ours.
type Config struct {
	Table    int
	Protocol uint8
	Metric   uint32
	// Rules makes this the one FIB of its protocol that may have Detours.
	Rules bool
	// Report, if set, hears of each distinct problem once, not at every retry.
	// It runs on the FIB's goroutine, and must not block or stop the FIB.
	Report func(error)
}

// Status describes the kernel and our routes in it.
type Status struct {
	IPv6                   bool   // the kernel has IPv6; if not, such routes are left out
	Multipath4, Multipath6 bool   // flows can be shared among weighted hops
	Subtrees               bool   // it has source-specific IPv6 routes; true until it has refused one
	Pins                   bool   // the kernel has resilient next-hop groups
	PinOwnFailed           bool   // it lacks the nftables that State.PinOwn needs
	Screens                bool   // State.ScreenMark is in force
	Installed              int    // our routes in the kernel
	Failed                 int    // wanted routes that are not there
	Repairs                uint64 // routes and neighbour entries found missing or altered
	Audits                 uint64 // times the kernel's tables were read
}

// FIB owns a set of kernel routes. Its methods are safe for concurrent use.
type FIB struct {
	conn   *rtnl.Conn
	events *rtnl.Events
	done   chan struct{}
	err    error // of the clean-up; read after done

	inherited [2]Hop

	mu             sync.Mutex
	pending        *State
	waiting        []chan struct{} // for the next round to end
	status         Status
	stopped, clean bool
}

// Open starts a FIB in the calling thread's network namespace. Routes left by an
// earlier run keep forwarding: those still unwanted after five seconds are removed.
func Open(config Config) (*FIB, error) {
	config.Table = cmp.Or(config.Table, DefaultTable)
	config.Protocol = cmp.Or(config.Protocol, DefaultProtocol)
	config.Metric = cmp.Or(config.Metric, DefaultMetric)
	if config.Table < 0 || int64(config.Table) > math.MaxUint32 || config.Table == unix.RT_TABLE_LOCAL {
		return nil, fmt.Errorf("routing table %d cannot be used; the main table is %d", config.Table, DefaultTable)
	}
	if config.Protocol <= unix.RTPROT_STATIC {
		return nil, fmt.Errorf("route protocol %d marks the system's own routes; choose an unused number, such as %d", config.Protocol, DefaultProtocol)
	}
	conn, err := rtnl.Dial()
	if err != nil {
		return nil, err
	}
	r := newReconciler(conn, config, detectFeatures(), time.Now())
	events, err := rtnl.Subscribe(r.filter(conn.Port()))
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	r.step(time.Now())
	f := &FIB{conn: conn, events: events, done: make(chan struct{}), status: r.status(), inherited: r.defaultHops()}
	go f.run(r)
	return f, nil
}

// Set replaces the wanted state without blocking. The latest state wins, and
// the caller must not change its slices afterwards.
func (f *FIB) Set(state State) {
	f.mu.Lock()
	f.pending = &state
	f.mu.Unlock()
	f.events.Wake()
}

// Sync waits until the latest state has been applied.
func (f *FIB) Sync() {
	applied := make(chan struct{})
	f.mu.Lock()
	f.waiting = append(f.waiting, applied)
	f.mu.Unlock()
	f.events.Wake()
	select {
	case <-applied:
	case <-f.done:
	}
}

// Status returns the outcome of the latest reconciliation.
func (f *FIB) Status() Status {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.status
}

// Close removes every route and neighbour entry of ours, and stops. After an
// earlier Close or Detach it changes nothing.
func (f *FIB) Close() error { f.stop(true); return f.err }

// Detach applies the latest state and stops, leaving the routes for a successor.
func (f *FIB) Detach() { f.stop(false) }

func (f *FIB) stop(clean bool) {
	f.mu.Lock()
	if !f.stopped {
		f.stopped, f.clean = true, clean
	}
	f.mu.Unlock()
	f.events.Wake()
	<-f.done
}

func (f *FIB) run(r *reconciler) {
	defer close(f.done)
	defer f.conn.Close()
	defer f.events.Close()
	notice := func(event rtnl.Event) { r.notice(event, time.Now()) }
	for stopped := false; !stopped; {
		f.events.Wait(r.deadline(), notice)

		f.mu.Lock()
		state, clean, waiting := f.pending, f.clean, f.waiting
		f.pending, f.waiting, stopped = nil, nil, f.stopped
		f.mu.Unlock()

		if state != nil {
			// A foreign route that came before this state must be known before the state can overwrite it.
			f.events.Drain(notice)
			r.want(*state)
		}
		r.step(time.Now())
		if clean {
			f.err = r.clear(time.Now())
		}

		f.mu.Lock()
		f.status = r.status()
		f.mu.Unlock()
		for _, applied := range waiting {
			close(applied)
		}
	}
}
