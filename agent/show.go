package agent

import (
	"cmp"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"hopd/internal/base"
	"hopd/internal/host/control"
	"hopd/internal/node"
	"hopd/internal/node/sense"
)

func (a *agent) status() control.Status {
	self, k, kernel := a.node.Self(), a.config.Kernel, a.fib.Status()
	s := control.Status{
		Name: self.Name, ID: self.ID.String(), Version: base.Version, Algorithm: a.config.Algorithm,
		UptimeS:        time.Since(a.started).Round(time.Millisecond).Seconds(),
		Authentication: "off", Keys: []string{}, Announced: []netip.Prefix{},
		Interfaces: a.interfaceStates(), Neighbors: a.linksUp(), Routes: a.routeCount,
		Kernel: control.Kernel{
			Table: k.Table, Protocol: k.Protocol, Metric: k.Metric, IPv6: kernel.IPv6, Multipath: kernel.Multipath4 && k.Multipath,
			Installed: kernel.Installed, Failed: kernel.Failed, Repairs: kernel.Repairs,
		},
		Gateways:   a.defaultRouteStatus(),
		Goroutines: runtime.NumGoroutine(),
		Counters:   map[string]uint64{"send_errors": a.sendErrors, "route_changes": a.history.Moves},
	}
	s.Airtime = []control.Airtime{}
	for _, t := range a.node.Airtime(a.now()) {
		if t.Shared {
			s.Airtime = append(s.Airtime, control.Airtime{Interface: t.Interface, Control: t.Recent, Budget: t.Budget, TotalS: t.Total.Seconds()})
		}
	}
	for _, name := range a.config.KeyNames() {
		s.Keys, s.Authentication = append(s.Keys, name), "required"
	}
	if a.config.AcceptUnsigned {
		s.Authentication = "optional"
	}
	for _, an := range self.Prefixes {
		s.Announced = append(s.Announced, an.Prefix)
	}
	if dropped := a.trapping.dropped.Load(); dropped > 0 {
		s.Counters["packets_not_resent"] = uint64(dropped)
	}
	for name, count := range a.node.Counters() {
		s.Counters[string(name)] = count
	}
	return s
}

func (a *agent) interfaceStates() []control.Interface {
	list, neighbors := []control.Interface{}, map[string]int{}
	if a.node != nil { // Foresee has none
		for l := range a.node.Links() {
			if l.Details(a.now()).State == sense.Up {
				neighbors[l.Port().Name]++
			}
		}
	}
	for _, p := range a.ports {
		i := control.Interface{
			Name: p.iface.Name, State: "down", Transport: "raw", MTU: p.iface.MTU, Neighbors: neighbors[p.iface.Name],
			CapacityBps: p.configured.Capacity, Cost: p.configured.Cost, Backup: p.configured.Backup,
		}
		if p.attached {
			i.State = "up"
		}
		if p.Port != nil { // Foresee opens none
			i.CapacityBps = cmp.Or(i.CapacityBps, p.Medium().Rate)
		}
		if p.settings.UDPPort != 0 {
			i.Transport = "udp"
		}
		list = append(list, i)
	}
	for name, problem := range a.problems {
		i := control.Interface{Name: name, State: "unusable", Problem: problem}
		if problem == missing {
			i.State = "missing"
		}
		list = append(list, i)
	}
	slices.SortFunc(list, func(a, b control.Interface) int { return cmp.Compare(a.Name, b.Name) })
	return list
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func (a *agent) neighbors() []control.Neighbor {
	list := []control.Neighbor{}
	for l := range a.node.Links() {
		d, peer := l.Details(a.now()), l.Peer()
		n := control.Neighbor{
			Name: peer.Name, ID: peer.ID.String(), Interface: l.Port().Name, Address: l.Addr().String(),
			State: d.State.String(), SinceS: d.Since.Round(time.Millisecond).Seconds(), Algorithm: peer.Algorithm,
			RTTMs: milliseconds(d.RTT), BaseRTTMs: milliseconds(d.BaseRTT),
			Loss: max(d.LossIn, d.LossOut), LossIn: d.LossIn, LossOut: d.LossOut,
			LoadBps: max(d.LoadIn, d.LoadOut), LoadInBps: d.LoadIn, LoadOutBps: d.LoadOut,
			CapacityBps: d.Capacity, CapacitySource: string(d.CapacitySource), AirtimeUs: d.Airtime.Microseconds(),
			Cost: l.Cost().Measured(), Notes: []string{},
		}
		if peer.Algorithm != "" && peer.Algorithm != a.config.Algorithm {
			n.Notes = append(n.Notes, "runs "+peer.Algorithm)
		}
		if l.Port().Backup {
			n.Notes = append(n.Notes, "backup")
		}
		if d.Fault != "" {
			n.Notes = append(n.Notes, string(d.Fault))
		}
		if d.SmallMTU {
			n.Notes = append(n.Notes, "small MTU")
		}
		list = append(list, n)
	}
	slices.SortFunc(list, func(a, b control.Neighbor) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Address, b.Address))
	})
	return list
}

func (a *agent) routes() []control.Route {
	routes := a.node.Routes()
	list := make([]control.Route, len(routes))
	for i, r := range routes {
		list[i] = describeRoute(r)
	}
	return append(list, a.specificRouteList()...)
}

func describeRoute(r node.Route) control.Route {
	route := control.Route{
		Prefix: r.Prefix, Node: r.Name, NodeID: r.Dest.String(), Cost: r.Cost.Measured(), Hops: r.Hops,
		External: r.External, Suspect: r.Cost.Suspect(), Reserve: r.Cost.Backup(),
	}
	var total float64
	for _, h := range r.Via {
		total += float64(h.Weight)
	}
	for _, h := range r.Via {
		route.Via = append(route.Via, describeHop(h.Link, float64(h.Weight)/total))
	}
	if r.Backup != nil {
		route.Backup = new(describeHop(r.Backup, 0))
	}
	return route
}

func describeHop(l *sense.Link, share float64) control.Hop {
	return control.Hop{Neighbor: l.Peer().Name, Interface: l.Port().Name, Share: share}
}
