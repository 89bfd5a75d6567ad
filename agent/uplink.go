package agent

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"hopd/internal/config"
	"hopd/internal/host/localnet"
	"hopd/internal/host/uplink"
	"hopd/internal/node/gateway"
	"hopd/internal/node/sense"
)

// ownExits are the routes to the Internet that the router has without hopd.
type ownExits struct {
	offered config.Gateway
	monitor *uplink.Monitor // nil unless it offers an uplink
	reading uplink.Reading
	read    bool
	checked uplink.Sources
	states  [2]string // as last logged; empty until the family has been on offer
	// accepted outlasts the uplink's routes, so that the mesh is told that it is down.
	accepted []netip.Prefix
	transit  transit

	local [2]gateway.Local
	verdicts
}

// verdicts are what the routes follow, besides the node's choice.
type verdicts struct {
	// overridden marks the families whose own default route is known not to work.
	overridden [2]bool
	// yields marks those whose own works, in a table that the mesh's would come before.
	yields    [2]bool
	hasPlain6 bool // a working one for any source
	sources   gateway.Sources
}

// configureExits follows the configuration and the interfaces.
func (a *agent) configureExits() {
	own, offered := &a.exits.own, a.config.Gateway
	a.exits.hashed, a.exits.stale = "", a.exits.stale || a.exits.hashed != ""
	if offered.Interface != own.offered.Interface || !slices.Equal(offered.Checks, own.offered.Checks) {
		if own.monitor != nil {
			own.monitor.Close()
		}
		if own.monitor, own.read = nil, false; offered.Interface != "" {
			a.watchUplink(offered)
		}
	}
	if own.offered = offered; own.monitor != nil && a.config.Kernel.Sysctls {
		a.reportSettings(a.settings.Uplink(offered.Interface))
	}
	for _, f := range families {
		former := a.fib.native.Inherited(f == gateway.IPv6)
		a.node.SetFormerExit(f, sense.PortID(former.Interface), former.MAC)
	}
	a.judgeExits()
}

func (a *agent) watchUplink(offered config.Gateway) {
	own := &a.exits.own
	var monitor *uplink.Monitor
	monitor, err := uplink.Watch(offered.Interface, offered.Checks, own.checked, func(r uplink.Reading) {
		a.do(func() {
			if own.monitor == monitor {
				own.reading, own.read = r, true
				a.judgeExits()
			}
		})
	})
	if own.monitor = monitor; err != nil {
		a.warn("uplink", "cannot watch the uplink, so it is not on offer: "+err.Error())
	}
}

// judgeExits tells the node what has become of them.
func (a *agent) judgeExits() {
	own := &a.exits.own
	former := own.verdicts
	a.surveyTransit()
	for _, f := range families {
		a.judgeFamily(f)
	}
	former.sources.Uplink = own.sources.Uplink // which is for the node alone
	if !reflect.DeepEqual(former, own.verdicts) {
		a.exits.stale = true
	}
}

func (a *agent) judgeFamily(f gateway.Family) {
	own, d := &a.exits.own, a.ownDefaults(f)
	if f == gateway.IPv6 && (d.onUplink || own.monitor == nil || len(own.offered.Sources) > 0) {
		own.accepted = a.acceptedSources(d)
	}
	a.chooseCheckSources(f, d)
	status, failing := a.judgeUplink(f, d)
	overridden := (d.onUplink && failing || d.broken && !d.working && !d.onUplink) && !d.elsewhere && len(d.routed) == 0
	own.overridden[f] = overridden

	local := gateway.Local{Pins: a.whySticky() == ""}
	if own.states[f] != "" && (f == gateway.IPv4 || slices.Contains(own.accepted, f.Default())) {
		local.Offers, local.Uplink = true, status
	}
	// Those that work, and by which the mesh has not been offered to leave.
	private := slices.DeleteFunc(slices.Clone(d.live), func(r localnet.Route) bool {
		return a.isUplink(r.Interface) && (failing || local.Uplink.Up)
	})
	own.yields[f] = a.comesLate(f, private)
	local.OwnDefault = own.yields[f] || !overridden && a.takesTransit(f, private)
	local.Sideways = !d.onUplink && !overridden && a.config.Kernel.Table == config.MainTable
	own.local[f] = local
	a.node.SetLocal(f, local)
	if f == gateway.IPv6 {
		a.judgeSources(d, status, failing)
	}
}

// judgeUplink also says whether the uplink fails the router's own packets.
func (a *agent) judgeUplink(f gateway.Family, d ownDefaults) (status gateway.Uplink, failing bool) {
	own := &a.exits.own
	if own.monitor == nil {
		own.states[f] = ""
		return status, false
	}
	state, failing := own.uplinkState(f, d.onUplink)
	if failing {
		own.transit.unrouted[f] = false
	}
	// A family without checks or a default route is one that the uplink lacks.
	if state != uplinkPending && (!failing || own.states[f] != "" || own.reading.Verdicts[f] != uplink.Unchecked) {
		a.logUplink(f, state)
	}
	capacity := own.offered.Capacity
	status = gateway.Uplink{Up: own.states[f] == uplinkUp, Capacity: capacity, Affinity: own.offered.Affinity}
	status.Utilisation = min(float64(own.reading.Load)/float64(capacity), 1)
	return status, failing || state == uplinkPending && own.overridden[f]
}

func (a *agent) judgeSources(d ownDefaults, status gateway.Uplink, failing bool) {
	own := &a.exits.own
	s := gateway.Sources{Uplink: status, Routed: d.routed, Unsupported: !a.fib.native.Status().Subtrees}
	if own.states[gateway.IPv6] != "" {
		s.Offered = slices.DeleteFunc(slices.Clone(own.accepted), func(p netip.Prefix) bool { return p.Bits() == 0 })
	}
	if !failing {
		if s.Routed = slices.Concat(d.routed, d.accepted); d.plainOnUplink {
			s.Implied = slices.Clone(s.Offered)
		}
	}
	own.hasPlain6 = false
	for _, r := range d.live {
		if r.From.IsValid() || failing && a.isUplink(r.Interface) {
			continue
		}
		own.hasPlain6 = true
		for _, addr := range a.interfaceAt(r.Interface).Addresses {
			if addr.Is6() && a.ports[r.Interface] == nil {
				s.Implied = append(s.Implied, netip.PrefixFrom(addr, addr.BitLen()))
			}
		}
	}
	own.sources = s
	a.node.SetSources(s)
}

func (a *agent) chooseCheckSources(f gateway.Family, d ownDefaults) {
	own := &a.exits.own
	if f == gateway.IPv4 {
		if own.checked.Untranslated = (netip.Addr{}); own.transit.answers[f].Untranslated {
			own.checked.Untranslated = a.announcer.sources.ipv4
		}
	} else if own.checked.IPv6 = (netip.Addr{}); !d.plainOnUplink || len(own.offered.Sources) > 0 {
		own.checked.IPv6 = a.addressWithin(slices.Concat(own.accepted, d.accepted))
	}
	if own.monitor != nil {
		own.monitor.SetSources(own.checked)
	}
}

const uplinkUp, uplinkPending = "is up", "is being checked"

// uplinkState completes "the uplink ". A family without checks follows the other's.
func (own *ownExits) uplinkState(f gateway.Family, hasDefault bool) (state string, failing bool) {
	verdict := own.reading.Verdicts[f]
	if verdict == uplink.Unchecked {
		verdict = own.reading.Verdicts[1-f]
	}
	switch untranslated := own.reading.Untranslated; {
	case !own.read || !own.transit.answered || verdict == uplink.Pending:
		return uplinkPending, false
	case own.reading.Index == 0:
		return "does not exist", true
	case !own.reading.Running:
		return "has no carrier", true
	case !hasDefault:
		return "has no default route", true
	case verdict == uplink.Silent:
		return "gets no answer to its checks", true
	case verdict == uplink.HeldDown:
		return "answers again, and is held down until that has lasted", true
	case own.transit.unrouted[f]:
		return "is closed to the mesh: forwarding is off, or no rule leads its packets to a default route", false
	case own.transit.answers[f].Dropped != "":
		return "is closed to the mesh: the firewall drops " + own.transit.answers[f].Dropped, false
	case f == gateway.IPv4 && own.checked.Untranslated.IsValid() && (untranslated == uplink.Silent || untranslated == uplink.HeldDown):
		return fmt.Sprintf("is closed to the mesh: nothing masquerades, and checks from %s get no answer", own.checked.Untranslated), false
	}
	return uplinkUp, false
}

func (a *agent) logUplink(f gateway.Family, state string) {
	own := &a.exits.own
	if state == own.states[f] {
		return
	}
	own.states[f] = state
	write := a.warn
	if state == uplinkUp {
		write = a.inform
	}
	write("uplink", fmt.Sprintf("for %s, uplink %s %s", f, own.offered.Interface, state))
}
