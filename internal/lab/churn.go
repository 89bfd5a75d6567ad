package lab

import (
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// replacementGap is how soon a route must follow its removal for the two to be
// one change. Some daemons cannot replace a route in place.
const replacementGap = 20 * time.Millisecond

// Churn counts the changes of the first next hop to each IPv4 host address,
// with additions and removals, whatever daemon makes them.
type Churn struct {
	Changes atomic.Uint64
	// Blind is set if a kernel's reports were lost, so that Changes is too low.
	Blind atomic.Bool

	done chan struct{}
}

// WatchChurn starts counting on every router.
func (l *Lab) WatchChurn() (*Churn, error) {
	c := &Churn{done: make(chan struct{})}
	for _, r := range l.Routers {
		updates := make(chan netlink.RouteUpdate, 64)
		err := r.Do(func() error {
			return netlink.RouteSubscribeWithOptions(updates, c.done, netlink.RouteSubscribeOptions{
				Namespace: new(netns.None()), ReceiveBufferSize: socketBuffer,
			})
		})
		if err != nil {
			c.Close()
			return nil, fmt.Errorf("%s: cannot watch routes: %w", r, err)
		}
		go c.count(updates)
	}
	return c, nil
}

// Close stops the counting.
func (c *Churn) Close() { close(c.done) }

func (c *Churn) count(updates <-chan netlink.RouteUpdate) {
	type state struct {
		hop     string // empty without a route
		removed time.Time
	}
	routes := map[netip.Addr]state{}
	for u := range updates {
		host, ok := hostOf(u.Route)
		if !ok {
			continue
		}
		old, hop := routes[host], firstHop(u.Route)
		switch {
		case u.Type == unix.RTM_DELROUTE && hop != old.hop, u.Type == unix.RTM_NEWROUTE && hop == old.hop:
		case u.Type == unix.RTM_DELROUTE && hop == "":
		case u.Type == unix.RTM_DELROUTE || hop == "":
			routes[host] = state{removed: time.Now()}
			c.Changes.Add(1)
		default:
			routes[host] = state{hop: hop}
			if time.Since(old.removed) > replacementGap {
				c.Changes.Add(1)
			}
		}
	}
	c.Blind.Store(true)
}

func hostOf(route netlink.Route) (netip.Addr, bool) {
	if route.Dst == nil {
		return netip.Addr{}, false
	}
	host, _ := netip.AddrFromSlice(route.Dst.IP.To4())
	ones, bits := route.Dst.Mask.Size()
	return host, ones == bits && Range4.Contains(host)
}

// firstHop is empty for a route that leads nowhere, such as an unreachable one.
func firstHop(route netlink.Route) string {
	if route.Type != unix.RTN_UNICAST {
		return ""
	}
	if len(route.MultiPath) > 0 {
		hop := route.MultiPath[0]
		return fmt.Sprint(hop.LinkIndex, hop.Gw, hop.Via)
	}
	return fmt.Sprint(route.LinkIndex, route.Gw, route.Via)
}
