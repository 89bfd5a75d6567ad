package agent

import (
	"fmt"
	"reflect"
	"slices"

	"hopd/internal/config"
	"hopd/internal/host/kernelwatch"
	"hopd/internal/host/uplink"
	"hopd/internal/node/gateway"
	"hopd/internal/node/sense"
	"hopd/linkmon"
)

// ownExits is what the router has by way of exits of its own.
type ownExits struct {
	offered config.Gateway
	monitor *uplink.Monitor // nil unless it offers an uplink
	reading uplink.Reading
	read    bool
	states  [2]string // as last logged; empty until the family has been on offer

	watched     config.Kernel
	stopWatcher func() // nil until there is a gateway
	defaults    []kernelwatch.Route
	listed      bool

	local [2]gateway.Local
	// overridden marks the families whose own default route is known not to work.
	overridden [2]bool
}

// configureExits follows the configuration and the interfaces.
func (a *agent) configureExits() {
	own, offered := &a.exits.own, a.config.Gateway
	a.exits.hashesPorts = false
	if !reflect.DeepEqual(offered, own.offered) {
		if own.monitor != nil {
			own.monitor.Close()
		}
		own.offered, own.monitor, own.read = offered, nil, false
		if offered.Interface != "" {
			a.watchUplink()
		}
	}
	if own.monitor != nil || own.stopWatcher != nil {
		a.watchDefaults()
	}
	if own.monitor != nil && a.config.Kernel.Sysctls {
		a.reportSettings(a.settings.Uplink(offered.Interface))
	}
	for _, f := range families {
		former := a.fib.native.Inherited(f == gateway.IPv6)
		a.node.SetFormerExit(f, sense.PortID(former.Interface), former.MAC)
	}
	a.judgeExits()
}

func (a *agent) watchUplink() {
	own := &a.exits.own
	var monitor *uplink.Monitor
	monitor, err := uplink.Watch(own.offered.Interface, own.offered.Checks, func(r uplink.Reading) {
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

// watchDefaults follows the default routes of other programs.
func (a *agent) watchDefaults() {
	own, k := &a.exits.own, a.config.Kernel
	if own.stopWatcher != nil {
		if own.watched == k {
			return
		}
		own.stopWatcher()
	}
	own.watched, own.stopWatcher = k, nil
	watcher, err := kernelwatch.Open(kernelwatch.Config{
		Tables: []int{config.MainTable, int(k.Table)}, OwnProtocol: k.Protocol,
		Accept: func(r kernelwatch.Route) bool { return r.Prefix.Bits() == 0 && r.Protocol != k.Protocol+1 },
	})
	if err != nil {
		a.warn("uplink", "cannot read this router's own default routes: "+err.Error())
		return
	}
	stopped := make(chan struct{})
	own.stopWatcher = func() { close(stopped) }
	go func() {
		defer watcher.Close()
		for {
			select {
			case s := <-watcher.Updates():
				a.do(func() { own.defaults, own.listed = s.Routes, true; a.judgeExits() })
			case <-stopped:
				return
			}
		}
	}()
}

// judgeExits tells the node what has become of them.
func (a *agent) judgeExits() {
	own := &a.exits.own
	for _, f := range families {
		onUplink, working, broken := a.ownDefaults(f)
		local := &own.local[f]
		switch state, known := own.uplinkState(f, onUplink); {
		case own.monitor == nil:
			local.Offers, local.Uplink, own.states[f] = false, gateway.Uplink{}, ""
		case known && (state == uplinkUp || local.Offers || own.reading.Verdicts[f] != uplink.Unchecked):
			capacity := own.offered.Capacity
			local.Offers = true
			local.Uplink = gateway.Uplink{Up: state == uplinkUp, Capacity: capacity, Utilisation: min(float64(own.reading.Load)/float64(capacity), 1)}
			a.logUplink(f, state)
		case known:
			broken = broken || onUplink
		default:
			working = working || onUplink && !local.Offers
		}
		overridden := onUplink && local.Offers && !local.Uplink.Up || broken && !working
		local.OwnDefault, local.Pins = working && !overridden, a.whySticky() == ""
		local.Sideways = !onUplink && !overridden && a.config.Kernel.Table == config.MainTable
		a.exits.stale = a.exits.stale || overridden != own.overridden[f]
		own.overridden[f] = overridden
		a.node.SetLocal(f, *local)
	}
}

// ownDefaults sorts a family's default routes: on the uplink, or elsewhere with or without a carrier.
func (a *agent) ownDefaults(f gateway.Family) (onUplink, working, broken bool) {
	for _, r := range a.exits.own.defaults {
		at := slices.IndexFunc(a.interfaces, func(i linkmon.Interface) bool { return i.Index == r.Interface })
		switch {
		case r.Prefix != f.Default():
		case at >= 0 && a.interfaces[at].Name == a.config.Gateway.Interface:
			onUplink = true
		case at >= 0 && !a.interfaces[at].Carrier:
			broken = true
		default:
			working = true
		}
	}
	return onUplink, working, broken
}

const uplinkUp = "is up"

// uplinkState completes "the uplink ". A family without checks follows the other's.
func (own *ownExits) uplinkState(f gateway.Family, hasDefault bool) (state string, known bool) {
	verdict := own.reading.Verdicts[f]
	if verdict == uplink.Unchecked {
		verdict = own.reading.Verdicts[1-f]
	}
	switch {
	case !own.read || !own.listed || verdict == uplink.Pending:
		return "is being checked", false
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
	}
	return uplinkUp, true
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
