// Package localnet knows what a router has besides the mesh: its networks, its
// own routes and its tunnels. From that follows what the mesh may not take,
// which announcements are true, and which routes keep the two apart.
package localnet

import (
	"cmp"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// maxRoutes bounds a Picture. Beyond it, other daemons' narrowest routes are left out first.
const maxRoutes = 4096

// systemProtocols mark the routes of the kernel, the operator and a network manager.
var systemProtocols = []uint8{unix.RTPROT_KERNEL, unix.RTPROT_BOOT, unix.RTPROT_STATIC, unix.RTPROT_RA, unix.RTPROT_DHCP}

// Owner says which routes are hopd's: those of its protocol and of the next.
type Owner struct {
	Table    uint32
	Protocol uint8
}

// Picture is the kernel's state at one moment, less hopd's routes.
type Picture struct {
	Routes  []Route
	Devices []Device
	Reach   [2]rtnl.Reach // of hopd's table, for IPv4 and IPv6
}

// Route is one next hop of a route that is not hopd's.
type Route struct {
	Prefix    netip.Prefix
	From      netip.Prefix // if valid, it is only for packets from there
	Gateway   netip.Addr
	Interface int
	Table     uint32
	Metric    uint32
	Type      uint8 // unix.RTN_UNICAST and its kin
	Protocol  uint8
	System    bool // no routing daemon made it
}

// isDefault includes the halves with which a VPN beats a default route.
func isDefault(p netip.Prefix) bool { return p.Bits() <= 1 }

func covers(wide, p netip.Prefix) bool { return wide.Bits() <= p.Bits() && wide.Contains(p.Addr()) }

func host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// Read looks at the calling thread's network namespace once.
func Read(owner Owner) (p Picture, err error) {
	conn, err := rtnl.Dial()
	if err != nil {
		return p, err
	}
	defer conn.Close()
	for range 10 {
		if p, err = read(conn, owner); !errors.Is(err, rtnl.ErrInterrupted) {
			break
		}
	}
	return p, err
}

func read(conn *rtnl.Conn, owner Owner) (p Picture, err error) {
	if p.Devices, err = readDevices(conn); err != nil {
		return p, err
	}
	if owner.Table != unix.RT_TABLE_MAIN {
		if p.Reach, err = conn.Reach(owner.Table); err != nil {
			return p, err
		}
	}
	err = conn.Routes(func(r rtnl.Route) {
		addr := r.Prefix.Addr()
		if r.Protocol == owner.Protocol || r.Protocol == owner.Protocol+1 || r.Type == unix.RTN_BROADCAST || r.Type == unix.RTN_ANYCAST ||
			r.Type == unix.RTN_THROW || !addr.IsGlobalUnicast() && !addr.IsUnspecified() {
			return
		}
		route := Route{Prefix: r.Prefix, From: r.From, Protocol: r.Protocol, Table: r.Table, Metric: r.Metric, Type: r.Type, System: slices.Contains(systemProtocols, r.Protocol)}
		if len(r.Hops) == 0 {
			p.Routes = append(p.Routes, route)
		}
		for _, hop := range r.Hops {
			route.Interface, route.Gateway = int(hop.Interface), hop.Gateway
			p.Routes = append(p.Routes, route)
		}
		if len(p.Routes) >= 2*maxRoutes {
			p.trim()
		}
	})
	p.trim()
	return p, err
}

func (p *Picture) trim() {
	rank := func(r Route) int {
		if r.System || isDefault(r.Prefix) {
			return r.Prefix.Bits()
		}
		return 256 + r.Prefix.Bits()
	}
	slices.SortStableFunc(p.Routes, func(a, b Route) int { return cmp.Compare(rank(a), rank(b)) })
	p.Routes = p.Routes[:min(len(p.Routes), maxRoutes)]
}

// Watcher follows the Picture. A routing daemon's changes, which may be
// endless, do not wake it unless they are of default routes, and are seen within a minute.
type Watcher struct {
	events *rtnl.Events
	closed atomic.Bool
	hinted atomic.Bool
}

// Watch returns the present Picture, and calls changed with each later one, from a goroutine of its own.
func Watch(owner Owner, changed func(Picture)) (*Watcher, Picture, error) {
	events, err := rtnl.Subscribe(rtnl.Filter{Protocols: systemProtocols, Defaults: true, Policy: owner.Table != unix.RT_TABLE_MAIN})
	if err != nil {
		return nil, Picture{}, err
	}
	first, err := Read(owner)
	if err != nil && !errors.Is(err, rtnl.ErrInterrupted) {
		events.Close()
		return nil, Picture{}, err
	}
	w := &Watcher{events: events}
	go w.follow(owner, first, changed)
	return w, first, nil
}

// Refresh looks again soon. A tunnel's far end changes without an event.
func (w *Watcher) Refresh() {
	w.hinted.Store(true)
	w.events.Wake()
}

// Close stops the Watcher, which may still deliver one Picture.
func (w *Watcher) Close() {
	w.closed.Store(true)
	w.events.Wake()
}

func (w *Watcher) follow(owner Owner, last Picture, changed func(Picture)) {
	defer w.events.Close()
	var schedule rtnl.Schedule
	schedule.Done(time.Now())
	rulesChanged := false // which Reach need not show
	for {
		w.events.Wait(schedule.Next(), func(e rtnl.Event) {
			rulesChanged = rulesChanged || e.Kind == rtnl.PolicyEvent || e.Kind == rtnl.Overflow
			w.hinted.Store(true)
		})
		now := time.Now()
		if w.closed.Load() {
			return
		}
		if w.hinted.Swap(false) {
			schedule.Soon(now)
		}
		if !schedule.Due(now) {
			continue
		}
		schedule.Done(now)
		next, err := Read(owner)
		if err != nil {
			schedule.Retry(now)
			continue
		}
		if schedule.Recovered(); rulesChanged || !reflect.DeepEqual(next, last) {
			last, rulesChanged = next, false
			changed(next)
		}
	}
}
