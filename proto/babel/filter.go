package babel

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/internal/routing/babelwire"
)

const maxRules, maxRulePrefixes = 64, 256

// A rule is an in or out block. A condition that it lacks matches anything.
type rule struct {
	prefixes  []netip.Prefix
	anyPrefix bool
	pattern   string
	neighbor  netip.Addr
	origin    babelwire.RouterID
	penalty   uint16 // infinity to deny
}

// A filter adds to a route's metric what the first rule that matches says (appendix C).
type filter []rule

func decodeFilter(parent *hclfile.Block, direction string) (f filter) {
	for i, b := range parent.Repeated(direction) {
		if i == maxRules {
			b.Errorf("", "there are more than %d %s blocks; list several prefixes in one", maxRules, direction)
		}
		c, deny := rule{pattern: "*"}, false
		c.anyPrefix = !hclfile.SetList(b, "prefixes", &c.prefixes, maxRulePrefixes, config.ParsePrefix)
		hclfile.Set(b, "interface", &c.pattern, func(text string) (string, error) { return text, config.CheckPattern(text) })
		if direction == "in" { // updates go to all of an interface's neighbours
			hclfile.Set(b, "neighbor", &c.neighbor, parseNeighbor)
		}
		hclfile.Set(b, "router_id", &c.origin, parseRouterID)
		hasMetric := hclfile.Set(b, "metric", &c.penalty, hclfile.Integer[uint16](0, infinity-1))
		if hclfile.Set(b, "deny", &deny, hclfile.Bool); deny {
			c.penalty = infinity
		}
		if deny && hasMetric {
			b.Errorf("metric", "metric: a route that is denied has none; remove one of the two")
		}
		f = append(f, c)
	}
	return f
}

func parseNeighbor(text string) (netip.Addr, error) {
	addr, _ := netip.ParseAddr(text)
	if !addr.Is6() || addr.Is4In6() || !addr.IsLinkLocalUnicast() || addr.Zone() != "" {
		return netip.Addr{}, fmt.Errorf(`%q is not a link-local IPv6 address without a zone, such as "fe80::1"`, text)
	}
	return addr, nil
}

func parseRouterID(text string) (babelwire.RouterID, error) {
	if b, _ := net.ParseMAC(text); len(b) == 8 {
		if id := babelwire.RouterID(binary.BigEndian.Uint64(b)); id.Valid() {
			return id, nil
		}
	}
	return 0, fmt.Errorf(`%q is not a router ID: eight bytes, such as "02:11:22:ff:fe:33:44:55", and not all 00 or ff`, text)
}

func (f filter) penalty(prefix netip.Prefix, origin babelwire.RouterID, p *port, neighbor netip.Addr) uint16 {
	covers := func(wide netip.Prefix) bool { return wide.Bits() <= prefix.Bits() && wide.Contains(prefix.Addr()) }
	for _, c := range f {
		if (c.origin == 0 || c.origin == origin) && (!c.neighbor.IsValid() || c.neighbor == neighbor) &&
			(c.anyPrefix || slices.ContainsFunc(c.prefixes, covers)) && (config.Interface{Pattern: c.pattern}).Matches(p.Name) {
			return c.penalty
		}
	}
	return 0
}

func (r *router) penaltyIn(d *destination, c *route) uint16 {
	return r.settings.in.penalty(d.Prefix, c.origin, c.via.port, c.via.addr)
}

// filterOut is what a port is told of a destination.
func (r *router) filterOut(p *port, d *destination) advert {
	a := d.current
	if a.metric = plus(a.metric, r.settings.out.penalty(d.Prefix, a.origin, p, netip.Addr{})); a.metric == infinity {
		return retraction
	}
	return a
}

// refilter follows a reload, or an interface's new name. The dump that follows either omits what is denied.
func (r *router) refilter(p *port) {
	for _, d := range r.destinations {
		for _, c := range d.routes {
			if c.via.port == p && c.penalty != r.penaltyIn(d, c) {
				c.penalty = r.penaltyIn(d, c)
				r.touch(d)
			}
		}
		if d.current != retraction && r.filterOut(p, d) == retraction {
			r.trigger(p, d, repeated)
		}
	}
}
