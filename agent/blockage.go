package agent

import (
	"net/netip"
	"slices"
	"time"

	"hopd/fib"
	"hopd/internal/host/control"
	"hopd/internal/host/doctor"
	"hopd/proto"
)

// Legacy iptables and sysctls change without an event, so they are read again and again; less often where that takes long,
// and seldom while no data arrives that could be dropped.
const (
	transitGap, longestTransitGap = 3 * time.Second, time.Minute
	restPerWork                   = 300
)

// watchTransit keeps a router that drops the traffic of others from attracting it.
func (a *agent) watchTransit() {
	var known doctor.Blockage
	var began time.Time
	for gap := transitGap; ; {
		select {
		case <-time.After(gap):
		case <-a.done:
			return
		}
		var view control.Checkup
		var relays bool
		var found doctor.Blockage
		due := known.Problem != "" || time.Since(began) >= longestTransitGap
		a.do(func() {
			if due = due || a.dataArrives(); due {
				view, relays = a.transitView()
			}
		})
		if !due {
			continue
		}
		began = time.Now()
		if relays {
			found = doctor.JudgeTransit(view)
		}
		if gap = min(max(restPerWork*time.Since(began), transitGap), longestTransitGap); found == known {
			continue
		}
		a.do(func() { a.node.SetBlocked(a.now(), found.Whole) })
		switch known = found; {
		case found.Whole:
			a.warn("transit-blocked", found.Problem+"; this router is now a last resort. See hopd doctor, or set relay = false if that is meant")
		case found.Problem != "":
			a.warn("transit-blocked", found.Problem+"; see hopd doctor")
		case relays:
			a.inform("transit-open", "transit is no longer dropped")
		}
	}
}

func (a *agent) dataArrives() bool {
	for l := range a.node.Links() {
		if l.Carried(a.now(), transitGap) {
			return true
		}
	}
	return false
}

// transitView describes the interfaces that have neighbours, and reports whether the kernel may have to relay between those.
func (a *agent) transitView() (c control.Checkup, relays bool) {
	var first proto.NodeID
	for l := range a.node.Links() {
		if !l.Usable() {
			continue
		}
		if first == 0 {
			first = l.Peer().ID
		}
		relays = relays || l.Peer().ID != first
		port := control.Interface{Name: l.Port().Name, State: "up"}
		if c.Neighbors = append(c.Neighbors, control.Neighbor{Interface: port.Name}); !slices.Contains(c.Interfaces, port) {
			c.Interfaces = append(c.Interfaces, port)
		}
	}
	for _, an := range a.node.Self().Prefixes {
		if an.Prefix.IsSingleIP() && !slices.ContainsFunc(c.Announced, func(p netip.Prefix) bool { return p.Bits() == an.Prefix.Bits() }) {
			c.Announced = append(c.Announced, an.Prefix)
		}
	}
	c.Remote = a.remoteAddresses()
	return c, relays && !a.config.NoRelay && !a.node.Trap().Carried
}

// remoteAddresses gives one of another router for each family.
func (a *agent) remoteAddresses() (list []netip.Addr) {
	for _, r := range a.site.routes {
		addr := r.Prefix.Addr()
		if r.Prefix.IsSingleIP() && r.Kind == fib.Unicast && (len(list) == 0 || list[0].Is4() != addr.Is4()) {
			if list = append(list, addr); len(list) == 2 {
				break
			}
		}
	}
	return list
}
