package agent

import (
	"net/netip"
	"slices"

	"hopd/fib"
	"hopd/internal/host/uplink"
	"hopd/internal/node/gateway"
)

// errorTap catches the ICMP errors that the mesh sends through this gateway, for the gateways that may hold their flows.
type errorTap struct {
	tap   *uplink.Tap
	ports []int
}

// keepErrorTap reports whether the router is one of several gateways.
func (a *agent) keepErrorTap() bool {
	t, wanted := &a.exits.errors, a.exits.own.monitor != nil && a.node.KnowsOtherGateways()
	var ports []int
	if wanted {
		for _, port := range a.exits.own.transit.question.Ports {
			ports = append(ports, port.Index)
		}
	}
	if slices.Equal(ports, t.ports) {
		return wanted
	}
	if t.tap != nil {
		t.tap.Close()
	}
	if t.tap, t.ports = nil, ports; len(ports) > 0 {
		var err error
		if t.tap, err = uplink.OpenTap(ports, func(e uplink.FlowError) { a.do(func() { a.shareError(e) }) }); err != nil {
			a.warn("uplink", "cannot see ICMP errors, so those that miss their flow's gateway are lost: "+err.Error())
		}
	}
	return wanted
}

func (a *agent) shareError(e uplink.FlowError) {
	if !a.isInside(e.Server) {
		a.node.ShareError(a.now(), e.Client, e.Message)
	}
}

func (a *agent) isInside(addr netip.Addr) bool {
	return a.isOwnAddress(addr) || slices.ContainsFunc(a.exits.mesh.Routes, func(r fib.Route) bool { return r.Prefix.Bits() > 1 && r.Prefix.Contains(addr) })
}

// sendSharedErrors leaves it to the kernel to know which are about flows of this gateway's.
func (a *agent) sendSharedErrors() {
	own := &a.exits.own
	for _, message := range a.node.TakeErrors() {
		e, err := uplink.ParseError(message)
		if err != nil || own.monitor == nil || a.fib.free == nil || !a.fib.free.Status().Screens {
			continue
		}
		egress := uplink.Egress{Device: own.offered.Interface}
		if gateway.FamilyOf(e.Server) == gateway.IPv6 {
			egress.Source = own.checked.IPv6
		}
		_ = e.Send(egress) // most are refused
	}
}
