package config

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config/hclfile"
	"hopd/internal/node/gateway"
)

const maxChecks, maxExcluded = 8, 64

// Gateway is the uplink that a router offers.
type Gateway struct {
	Interface string // empty if it offers none
	Capacity  uint64 // bit/s
	// Checks are reached by TCP, or by ICMP where the port is zero.
	Checks []netip.AddrPort
	// Sources are the IPv6 prefixes that the provider accepts. If there are none, the kernel's routes tell.
	Sources  []netip.Prefix
	Affinity gateway.Affinity
}

// DefaultRoute says how a router uses the mesh's gateways.
type DefaultRoute struct {
	gateway.Settings
	// Sticky keeps to one gateway even if the kernel could pin flows.
	Sticky bool
	// FlowIdle is how long a silent connection is sure to keep its gateway.
	FlowIdle time.Duration
	// Exclude are networks that no default route is to serve.
	Exclude []netip.Prefix
}

func defaultDefaultRoute() DefaultRoute {
	return DefaultRoute{Settings: gateway.Defaults(), FlowIdle: 5 * time.Minute}
}

func (c *Config) decodeGateways(root *hclfile.Block) {
	b, d := root.Single("default_route"), &c.DefaultRoute
	hclfile.Set(b, "policy", &d.Policy, hclfile.OneOf(gateway.RALB, gateway.Nearest, gateway.None))
	hclfile.Set(b, "window", &d.Window, hclfile.Integer(1, 1000))
	hclfile.Set(b, "threshold", &d.Threshold, positiveUpTo(100))
	hclfile.Set(b, "step", &d.Step, positiveUpTo(1))
	hclfile.Set(b, "sticky", &d.Sticky, hclfile.Bool)
	// The router's own UDP sockets show as busy only once a minute.
	hclfile.Set(b, "flow_idle", &d.FlowIdle, hclfile.Duration(2*time.Minute, 24*time.Hour))
	hclfile.SetList(b, "exclude", &d.Exclude, maxExcluded, parseExcluded)

	b, g := root.Single("gateway"), &c.Gateway
	hclfile.Set(b, "interface", &g.Interface, parseUplink)
	hclfile.Set(b, "capacity", &g.Capacity, parseUplinkRate)
	hclfile.SetList(b, "check", &g.Checks, maxChecks, parseCheck)
	hclfile.SetList(b, "sources", &g.Sources, gateway.MaxOffered, parseSourcePrefix)
	g.Sources, g.Affinity = withoutRepeats(g.Sources), gateway.ByFlow
	hclfile.Set(b, "affinity", &g.Affinity, hclfile.OneOf(gateway.ByFlow, gateway.ByClient))
	if b.Line() == 0 {
		*g = Gateway{}
		return
	}
	if !b.Has("interface") {
		b.Errorf("", `gateway: name the uplink, as in interface = "wan"`)
	}
	if !b.Has("capacity") {
		g.Capacity = 10_000_000
	}
}

func parseSourcePrefix(text string) (netip.Prefix, error) {
	p, err := parseRoutablePrefix(text)
	if err == nil && p.Addr().Is4() {
		err = fmt.Errorf(`%q is IPv4, which Linux cannot route by source; list IPv6 prefixes, such as "2001:db8:100::/56"`, text)
	}
	return p, err
}

func parseExcluded(text string) (netip.Prefix, error) {
	p, err := parseRoutablePrefix(text)
	if err == nil && p.Bits() <= 2 {
		err = fmt.Errorf(`%q is much of the Internet; list the mesh's networks, or set policy = "none"`, text)
	}
	return p, err
}

func positiveUpTo(most float64) hclfile.Parser[float64] {
	return func(text string) (float64, error) {
		if x, err := strconv.ParseFloat(text, 64); err == nil && x > 0 && x <= most {
			return x, nil
		}
		return 0, fmt.Errorf("%q is not a number above 0 and at most %g", text, most)
	}
}

func parseUplink(text string) (string, error) {
	const longest = 15
	if text == "" || len(text) > longest || text == "." || text == ".." || strings.ContainsAny(text, "*?[/: \t\n\x00") {
		return "", fmt.Errorf(`%q is not the name of one interface; write it as in "wan"`, text)
	}
	return text, nil
}

func parseUplinkRate(text string) (uint64, error) {
	rate, err := units.ParseRate(text)
	if err == nil && (rate < 1000 || rate > 1e12) {
		return 0, fmt.Errorf("%q is not from 1kbit to 1000gbit", text)
	}
	return rate, err
}

func parseCheck(text string) (netip.AddrPort, error) {
	target, err := netip.ParseAddrPort(text)
	if err != nil || target.Port() == 0 {
		addr, _ := netip.ParseAddr(text)
		target = netip.AddrPortFrom(addr, 0)
	}
	if addr := target.Addr(); !addr.IsGlobalUnicast() || addr.Zone() != "" || addr.Is4In6() {
		return target, fmt.Errorf(`%q is not an address beyond the uplink; write "192.0.2.1" for ICMP, or "192.0.2.1:443" or "[2001:db8::1]:443" for TCP`, text)
	}
	return target, nil
}
