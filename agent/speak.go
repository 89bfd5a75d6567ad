package agent

import (
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"time"

	"hopd/fib"
	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/node"
	"hopd/linkmon"
	"hopd/proto"
)

// This file is what the agent does differently for an algorithm that speaks a standard protocol.

const noIPv6 = `cannot carry Babel, which needs IPv6 even for IPv4 routes; enable IPv6 there, or choose another algorithm`

var errNoFrames = errors.New("Babel carries only routes, so hopd's ping, trace and messages do not work under it; use the system's ping and traceroute") //nolint:staticcheck // a name

// needFrames refuses what only hopd's own frames can do.
func (a *agent) needFrames() error {
	if a.node.Speaker() != nil {
		return errNoFrames
	}
	return nil
}

// lacksIPv6 is true of a kernel without it, and of an interface where it is off.
func lacksIPv6(iface linkmon.Interface) bool {
	disabled, err := os.ReadFile("/proc/sys/net/ipv6/conf/" + iface.Name + "/disable_ipv6")
	return errors.Is(err, fs.ErrNotExist) || len(disabled) > 0 && disabled[0] == '1'
}

func firstIPv4(iface linkmon.Interface) netip.Addr {
	if at := slices.IndexFunc(iface.Addresses, netip.Addr.Is4); at >= 0 {
		return iface.Addresses[at]
	}
	return netip.Addr{}
}

// closeForProtocol lets the old protocol say its goodbyes over its own sockets.
func (a *agent) closeForProtocol(next *config.Config) {
	if node.Group(next) != node.Group(&a.config) {
		for _, p := range a.ports {
			a.closePort(p, "the algorithm has changed")
		}
	}
}

// withSpoken leaves default routes to the exits, and adds those that node.Routes cannot express.
func (a *agent) withSpoken(routes []fib.Route) []fib.Route {
	if a.node.Speaker() == nil {
		return routes
	}
	routes = slices.DeleteFunc(routes, func(r fib.Route) bool { return r.Prefix.Bits() == 0 })
	for _, r := range a.node.ExtraRoutes() {
		if r.Path == nil {
			routes = append(routes, fib.Route{Prefix: r.Prefix, From: r.From, Kind: fib.Unreachable})
		} else if r.Prefix.Bits() > 0 {
			routes = append(routes, fib.Route{Prefix: r.Prefix, From: r.From, Hops: a.kernelHops(r.Via)})
		}
	}
	return routes
}

func (a *agent) specificRouteList() (list []control.Route) {
	for _, r := range a.node.ExtraRoutes() {
		if r.Path != nil {
			route := describeRoute(node.Route{Announcement: proto.Announcement{Prefix: r.Prefix}, Path: r.Path})
			route.From = r.From
			list = append(list, route)
		}
	}
	return list
}

// handoverFile is beside the socket, since it must not outlast the kernel's routes.
func (a *agent) handoverFile() string { return a.config.Socket + ".handover" }

func (a *agent) handOver() {
	if s := a.node.Speaker(); s != nil {
		if err := os.WriteFile(a.handoverFile(), s.Handover(), 0o600); err != nil {
			a.warn("handover", "the next agent will start afresh: "+err.Error())
		}
	}
}

// resume removes the file first: its packet counters must never be used twice.
func (a *agent) resume() {
	name, s := a.handoverFile(), a.node.Speaker()
	info, err := os.Stat(name)
	if err == nil {
		state, readErr := os.ReadFile(name)
		if err = errors.Join(readErr, os.Remove(name)); err == nil && s != nil && time.Since(info.ModTime()).Abs() < 2*node.RestartNotice {
			err = s.Resume(a.now(), state)
		}
		if err != nil {
			a.warn("handover", "the last agent's state is not used: "+err.Error())
		}
	}
	if s != nil {
		a.inform("start", "its router ID in Babel is "+s.RouterID())
	}
}
