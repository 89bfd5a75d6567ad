// Package kernelwatch follows the kernel routes that are to be redistributed.
package kernelwatch

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// MaxRoutes bounds a Snapshot.
const MaxRoutes = 4096

// Config chooses routes. Only unicast routes to routable prefixes are chosen.
type Config struct {
	Protocols   []uint8 // none: all
	Tables      []int   // none: the main table
	OwnProtocol uint8   // never chosen, or the mesh would hear its own echo
	// Accept, if set, narrows the choice before MaxRoutes applies.
	Accept func(Route) bool
	// Report, if set, hears when reading starts to fail or the limit is passed.
	// Both functions run on the Watcher's goroutine.
	Report func(error)
}

// Route is a chosen route.
type Route struct {
	Prefix    netip.Prefix
	Protocol  uint8
	Interface int // of the first live next hop
}

// Snapshot is the whole chosen set, sorted by prefix and without repeats.
type Snapshot struct {
	Routes    []Route
	Truncated bool // there were more than MaxRoutes; these are the lowest
}

// Watcher delivers a Snapshot at the start and after each change.
type Watcher struct {
	config  Config
	conn    *rtnl.Conn
	events  *rtnl.Events
	updates chan Snapshot
	closed  atomic.Bool
	done    chan struct{}
}

// Open starts a Watcher in the calling thread's network namespace.
func Open(config Config) (*Watcher, error) {
	if len(config.Tables) == 0 {
		config.Tables = []int{unix.RT_TABLE_MAIN}
	}
	if config.Report == nil {
		config.Report = func(error) {}
	}
	var protocols []uint8
	for p := range 256 {
		if p := uint8(p); p != config.OwnProtocol && (len(config.Protocols) == 0 || slices.Contains(config.Protocols, p)) {
			protocols = append(protocols, p)
		}
	}
	config.Protocols = protocols
	conn, err := rtnl.Dial()
	if err != nil {
		return nil, err
	}
	events, err := rtnl.Subscribe(rtnl.Filter{Protocols: protocols, Replacing: true})
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	w := &Watcher{config: config, conn: conn, events: events, updates: make(chan Snapshot, 1), done: make(chan struct{})}
	go w.run()
	return w, nil
}

// Updates holds the latest Snapshot not yet received, whose routes must not be
// changed. A slow reader misses only stale ones. The channel is never closed.
func (w *Watcher) Updates() <-chan Snapshot { return w.updates }

// Close stops the Watcher.
func (w *Watcher) Close() {
	w.closed.Store(true)
	w.events.Wake()
	<-w.done
}

func (w *Watcher) run() {
	defer close(w.done)
	defer w.conn.Close()
	defer w.events.Close()
	var (
		schedule           rtnl.Schedule
		current            Snapshot
		delivered, failing bool
	)
	for !w.closed.Load() {
		if now := time.Now(); schedule.Due(now) {
			schedule.Done(now)
			next, err := w.read()
			if err != nil {
				if !failing && !errors.Is(err, rtnl.ErrInterrupted) {
					failing = true
					w.config.Report(fmt.Errorf("cannot read the kernel routes to redistribute: %w", err))
				}
				schedule.Retry(now)
				continue
			}
			schedule.Recovered()
			if next.Truncated && !current.Truncated {
				w.config.Report(fmt.Errorf("more than %d kernel routes are chosen for redistribution, and the rest are left out; choose fewer", MaxRoutes))
			}
			if !delivered || next.Truncated != current.Truncated || !slices.Equal(next.Routes, current.Routes) {
				current = next
				w.deliver(next)
			}
			delivered, failing = true, false
		}
		w.events.Wait(schedule.Next(), func(event rtnl.Event) {
			if w.concerns(event, current.Routes) {
				schedule.Soon(time.Now())
			}
		})
	}
}

func (w *Watcher) deliver(s Snapshot) {
	select {
	case <-w.updates:
	default:
	}
	w.updates <- s
}

// concerns lets link and address events through, since they remove and revive
// routes without a word.
func (w *Watcher) concerns(event rtnl.Event, current []Route) bool {
	if event.Kind != rtnl.RouteEvent {
		return true
	}
	// A route that is not chosen may have overwritten one that was.
	_, known := slices.BinarySearchFunc(current, event.Route.Prefix, func(r Route, p netip.Prefix) int { return r.Prefix.Compare(p) })
	_, chosen := w.choose(event.Route)
	return chosen || known && event.Route.Protocol != w.config.OwnProtocol
}

func (w *Watcher) choose(r rtnl.Route) (Route, bool) {
	address := r.Prefix.Addr()
	if r.Type != unix.RTN_UNICAST || r.From.IsValid() || address.IsLinkLocalUnicast() || address.IsMulticast() || address.IsLoopback() ||
		!slices.Contains(w.config.Protocols, r.Protocol) || !slices.Contains(w.config.Tables, int(r.Table)) {
		return Route{}, false
	}
	route := Route{Prefix: r.Prefix, Protocol: r.Protocol}
	if live := slices.IndexFunc(r.Hops, func(h rtnl.NextHop) bool { return !h.Dead }); live >= 0 {
		route.Interface = int(r.Hops[live].Interface)
	} else if len(r.Hops) > 0 {
		return Route{}, false
	}
	return route, w.config.Accept == nil || w.config.Accept(route)
}

func (w *Watcher) read() (Snapshot, error) {
	var s Snapshot
	err := w.conn.Routes(func(r rtnl.Route) {
		if route, ok := w.choose(r); ok {
			if s.Routes = append(s.Routes, route); len(s.Routes) == 2*MaxRoutes {
				s.trim()
			}
		}
	})
	s.trim()
	return s, err
}

// trim keeps the lowest routes, so that the choice does not depend on the
// order of a dump.
func (s *Snapshot) trim() {
	slices.SortFunc(s.Routes, func(a, b Route) int {
		return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.Protocol, b.Protocol), cmp.Compare(a.Interface, b.Interface))
	})
	if s.Routes = slices.Compact(s.Routes); len(s.Routes) > MaxRoutes {
		s.Routes, s.Truncated = s.Routes[:MaxRoutes], true
	}
}
