package rtnl

import (
	"net/netip"

	"golang.org/x/sys/unix"
)

// NextHop is one way out of a route. A gateway is always taken to be on-link.
type NextHop struct {
	Gateway   netip.Addr
	Interface int32
	Weight    uint8 // from 1
	Dead      bool  // the kernel has stopped using it
}

// Route is a kernel route.
type Route struct {
	Prefix   netip.Prefix
	From     netip.Prefix // if valid, the route is only for packets from there
	Source   netip.Addr   // the preferred source
	Hops     []NextHop
	Group    uint32 // a next-hop object, which takes the place of Hops
	Table    uint32
	Metric   uint32
	Protocol uint8
	Type     uint8 // unix.RTN_UNICAST and its kin
}

// AddRoute fails with EEXIST if any route has the same prefix and metric.
func (c *Conn) AddRoute(r Route) error {
	return c.changeRoute(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_EXCL, r)
}

// ReplaceRoute overwrites the route with the same prefix and metric, whoever
// owns it, or adds one.
func (c *Conn) ReplaceRoute(r Route) error {
	return c.changeRoute(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, r)
}

// DeleteRoute fails with ESRCH if no route has r's protocol and next hops.
func (c *Conn) DeleteRoute(r Route) error {
	r.Source, r.Type = netip.Addr{}, unix.RTN_UNSPEC
	// IPv4 deletes a route whole. IPv6 deletes hop by hop, which spares a hop
	// that someone else has joined to the route.
	if r.Prefix.Addr().Is4() && len(r.Hops) > 1 {
		r.Hops = nil
	}
	return c.changeRoute(unix.RTM_DELROUTE, 0, r)
}

// Routes streams the IPv4 and IPv6 routes of all tables, except cached ones and
// those for certain types of service. Hops is reused between calls.
func (c *Conn) Routes(visit func(Route)) error {
	var r Route
	for _, family := range families {
		err := c.dump(unix.RTM_GETROUTE, family, func(body []byte) {
			if r.decode(body) {
				visit(r)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) changeRoute(kind, flags uint16, r Route) error {
	return c.exchange(r.encode(c.begin(kind, flags|unix.NLM_F_ACK)), nil)
}

func (r *Route) encode(b []byte) []byte {
	scope, flags := uint8(unix.RT_SCOPE_UNIVERSE), uint8(0)
	switch {
	case r.Type == unix.RTN_UNSPEC:
		scope = unix.RT_SCOPE_NOWHERE // matches any
	case len(r.Hops) == 1 && r.Hops[0].Gateway.IsValid():
		flags = r.Hops[0].flags()
	case len(r.Hops) == 1:
		scope = unix.RT_SCOPE_LINK
	}
	b = append(b, familyOf(r.Prefix.Addr()), uint8(r.Prefix.Bits()), uint8(max(r.From.Bits(), 0)), 0, unix.RT_TABLE_UNSPEC, r.Protocol, scope, r.Type)
	b = native.AppendUint32(b, uint32(flags))
	b = appendNumber(b, unix.RTA_TABLE, r.Table)
	b = appendNumber(b, unix.RTA_PRIORITY, r.Metric)
	b = appendAddress(b, unix.RTA_DST, r.Prefix.Addr())
	b = appendAddress(b, unix.RTA_SRC, r.From.Addr())
	b = appendAddress(b, unix.RTA_PREFSRC, r.Source)
	if r.Group != 0 {
		return appendNumber(b, routeGroup, r.Group)
	}
	switch len(r.Hops) {
	case 0:
		return b
	case 1:
		b = appendNumber(b, unix.RTA_OIF, uint32(r.Hops[0].Interface))
		return appendAddress(b, unix.RTA_GATEWAY, r.Hops[0].Gateway)
	}
	list := len(b)
	b = appendAttribute(b, unix.RTA_MULTIPATH, nil)
	for _, hop := range r.Hops {
		start := len(b)
		b = native.AppendUint32(append(b, 0, 0, hop.flags(), hop.Weight-1), uint32(hop.Interface))
		b = appendAddress(b, unix.RTA_GATEWAY, hop.Gateway)
		native.PutUint16(b[start:], uint16(len(b)-start))
	}
	native.PutUint16(b[list:], uint16(len(b)-list))
	return b
}

func (h NextHop) flags() uint8 {
	if !h.Gateway.IsValid() || h.Gateway.Is6() && h.Gateway.IsLinkLocalUnicast() {
		return 0
	}
	return unix.RTNH_F_ONLINK
}

// decode reuses r.Hops, and reports whether body is such an IP route.
func (r *Route) decode(body []byte) bool {
	if len(body) < unix.SizeofRtMsg {
		return false
	}
	sourceBits, service, flags := body[2], body[3], native.Uint32(body[8:])
	if service != 0 || flags&unix.RTM_F_CLONED != 0 {
		return false
	}
	var destination netip.Addr
	switch body[0] {
	case unix.AF_INET:
		destination = netip.IPv4Unspecified()
	case unix.AF_INET6:
		destination = netip.IPv6Unspecified()
	}
	*r = Route{Hops: r.Hops[:0], Table: uint32(body[4]), Protocol: body[5], Type: body[7]}
	only := NextHop{Weight: 1, Dead: flags&unix.RTNH_F_DEAD != 0}
	for kind, value := range attributes(body[unix.SizeofRtMsg:]) {
		switch kind {
		case unix.RTA_DST:
			destination = address(value)
		case unix.RTA_SRC:
			if sourceBits != 0 {
				r.From = netip.PrefixFrom(address(value), int(sourceBits))
			}
		case unix.RTA_PREFSRC:
			r.Source = address(value)
		case unix.RTA_TABLE:
			r.Table = number(value)
		case unix.RTA_PRIORITY:
			r.Metric = number(value)
		case routeGroup:
			r.Group = number(value)
		case unix.RTA_OIF:
			only.Interface = int32(number(value))
		case unix.RTA_GATEWAY:
			only.Gateway = address(value)
		case unix.RTA_MULTIPATH:
			r.Hops = decodeHops(r.Hops, value)
		}
	}
	if len(r.Hops) == 0 && only.Interface != 0 {
		r.Hops = append(r.Hops, only)
	}
	r.Prefix = netip.PrefixFrom(destination, int(body[1]))
	return r.Prefix.IsValid()
}

func decodeHops(hops []NextHop, b []byte) []NextHop {
	for len(b) >= unix.SizeofRtNexthop {
		size := int(native.Uint16(b))
		if size < unix.SizeofRtNexthop || size > len(b) {
			break
		}
		hop := NextHop{Interface: int32(number(b[4:])), Weight: min(b[3], 254) + 1, Dead: b[2]&unix.RTNH_F_DEAD != 0}
		for kind, value := range attributes(b[unix.SizeofRtNexthop:size]) {
			if kind == unix.RTA_GATEWAY {
				hop.Gateway = address(value)
			}
		}
		hops, b = append(hops, hop), after(b, size)
	}
	return hops
}
