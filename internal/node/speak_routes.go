package node

import (
	"net/netip"
	"slices"

	"hopd/internal/node/gateway"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// Under a speaker a gateway is a plain default route, announced while its uplink passes the checks.

func (s *speech) gateways() *gateways { return serviceOf[*gateways](s.node()) }

// exitsChanged follows the uplink, and whatever else Admits depends on.
func (s *speech) exitsChanged() {
	g := s.gateways()
	var exits []speaker.Key
	for f, local := range g.local {
		if local.Offers && local.Uplink.Up {
			exits = append(exits, speaker.Key{Prefix: gateway.Family(f).Default()})
		}
	}
	for _, source := range g.sources.Offered {
		if g.sources.Uplink.Up {
			exits = append(exits, speaker.Key{Prefix: gateway.IPv6.Default(), From: source})
		}
	}
	s.speaker.SetExits(exits)
	s.speaker.PolicyChanged()
	g.changed = true
}

func (s *speech) RoutesChanged() {
	s.node().algorithmChanged()
	s.gateways().changed = true
}

// Admits keeps back the default route while one of the router's own would take what we relay.
func (s *speech) Admits(e speaker.Entry) bool {
	plainDefault := e.Prefix.Bits() == 0 && !e.From.IsValid()
	return s.installs(e) && (!plainDefault || !s.gateways().local[gateway.FamilyOf(e.Prefix.Addr())].OwnDefault)
}

func (s *speech) installs(e speaker.Entry) bool {
	sources := s.gateways().sources
	switch {
	case e.From.IsValid() && (e.Prefix.Addr().Is4() || sources.Unsupported):
		return false
	case e.Prefix.Bits() == 0 && (s.config.DefaultRoute.Policy == gateway.None || e.From.IsValid() && sources.Keeps(e.From)):
		return false
	}
	r := proto.Route{Dest: e.Origin, Name: "Babel router " + e.Origin.String()}
	if e.Adjacent {
		r.Hops = 1
	}
	return s.node().admits(&r, e.Prefix)
}

// hops is nil for an entry that is not for the kernel, or whose link has just gone.
func (s *speech) hops(e speaker.Entry) []Hop {
	nb := s.neighbors[e.Via]
	if nb == nil || !s.installs(e) {
		return nil
	}
	return []Hop{{Link: nb.best, Weight: 1, Gateway: gatewayOf(e)}}
}

// gatewayOf is invalid for IPv4 through an IPv6 next hop, which the kernel reaches by its MAC.
func gatewayOf(e speaker.Entry) netip.Addr {
	if e.NextHop.Is4() != e.Prefix.Addr().Is4() {
		return netip.Addr{}
	}
	return e.NextHop
}

func (s *speech) exit(f gateway.Family) Exit {
	e, _ := s.speaker.Lookup(speaker.Key{Prefix: f.Default()})
	return Exit{Source: f.Default(), Tables: [][]Hop{s.hops(e)}}
}

func (s *speech) specificExits() (exits []Exit) {
	for _, e := range s.speaker.Extra() {
		if hops := s.hops(e); e.Prefix.Bits() == 0 && hops != nil {
			exits = append(exits, Exit{Source: e.From, Tables: [][]Hop{hops}})
		}
	}
	return exits
}

// gatewayEntries are the default routes in use. Babel tells nothing of an uplink but that it is there.
func (s *speech) gatewayEntries(f gateway.Family) (entries []gateway.Entry) {
	plain, _ := s.speaker.Lookup(speaker.Key{Prefix: f.Default()})
	for _, e := range slices.Insert(s.speaker.Extra(), 0, plain) {
		if e.Via == 0 || e.Prefix != f.Default() {
			continue
		}
		entry := gateway.Entry{Source: e.Prefix, Gateway: e.Origin, Via: e.Via, Uplink: gateway.Uplink{Up: true}, Usable: s.installs(e)}
		if e.From.IsValid() {
			entry.Source = e.From
		}
		if entry.Usable {
			entry.Share = 1
		}
		entries = append(entries, entry)
	}
	return entries
}

// ExtraRoute is a speaker's route that Routes cannot express.
type ExtraRoute struct {
	speaker.Key
	*Path // nil if the packets are to be refused
}

// ExtraRoutes lists the source-specific routes, and the retracted prefixes that must not take a shorter one's.
func (n *Node) ExtraRoutes() (routes []ExtraRoute) {
	s := n.speech
	if s == nil {
		return nil
	}
	for _, e := range s.speaker.Extra() {
		if hops := s.hops(e); hops != nil {
			routes = append(routes, ExtraRoute{e.Key, &Path{Dest: e.Origin, Name: e.Name, Cost: e.Cost, Via: hops}})
		} else if e.Via == 0 && s.installs(e) {
			routes = append(routes, ExtraRoute{Key: e.Key})
		}
	}
	return routes
}
