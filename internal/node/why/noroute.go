package why

import (
	"cmp"
	"fmt"
	"net/netip"

	"hopd/internal/node/explain"
	"hopd/internal/node/policy"
)

// whyNone names the likeliest cause of a missing route, the nearest first.
func (q inquiry) whyNone(wasKnown bool) string {
	t, self := q.target, q.Self()
	switch own, announced := q.OwnPrefix(t.Addr); {
	case announced:
		return fmt.Sprintf("this router announces %s itself", own)
	case t.Matches(self.ID, self.Name, nil):
		return "it is this router"
	case t.Addr.IsValid() && policy.Martian(netip.PrefixFrom(t.Addr, t.Addr.BitLen())):
		return "hopd never routes loopback, link-local, multicast or reserved addresses"
	case q.Neighbors() == 0:
		return q.whyAlone() + "; see hopd doctor"
	}
	for r := range q.Algorithm().Routes() {
		if a, ok := policy.LongestMatch(r.Prefixes, t.Addr); ok && !q.Config().Import.Allows(a.Prefix) {
			return fmt.Sprintf("%s announces %s, but this router's import filter refuses it", r.Name, a.Prefix)
		}
	}
	if q.Demand(t).Needed {
		return q.whyNotFound()
	}
	for m := range q.Map() {
		if _, hasNextHop := q.Router(m.ID); !hasNextHop && t.Matches(m.ID, m.Name, m.Prefixes) {
			return m.Name + " is known, but no working path leads to it: it has stopped, or the mesh is split"
		}
	}
	if wasKnown {
		return "there was one, and it is lost"
	}
	return q.whyUnknown()
}

func (q inquiry) whyUnknown() string {
	cause := fmt.Sprintf("no router within reach (%d) announces it; check announce and export on its router", q.Reachable())
	if !q.target.Addr.IsValid() {
		cause = fmt.Sprintf("no router within reach (%d) has that name or ID; see hopd show topology", q.Reachable())
	}
	if obstacle := q.obstacle(); obstacle != "" {
		cause += ". It may also be that " + obstacle
	}
	return cause
}

func (q inquiry) whyAlone() string {
	if q.Ports() == 0 {
		return "no mesh interface is up"
	}
	return "this router has no neighbour: " + cmp.Or(q.obstacle(), "nothing is heard on its interfaces")
}

// obstacle describes a router that is heard, but passes no routes.
func (q inquiry) obstacle() string {
	if strangers := q.Strangers(q.now); len(strangers) > 0 {
		s := strangers[0]
		if s.Objection == explain.Malformed || s.Objection == explain.NewVersion {
			return fmt.Sprintf("%s on %s sends frames that are not understood", s.Address, s.Interface)
		}
		return fmt.Sprintf("%s on %s shares no key with this router", s.Address, s.Interface)
	}
	for l := range q.Links() {
		if unfit := q.unfit(l); unfit != "" {
			return nameLink(l) + " is of no use, as " + unfit
		}
	}
	return ""
}

// whyNotFound is for the algorithms that work on demand.
func (q inquiry) whyNotFound() string {
	switch d, algorithm := q.Demand(q.target), q.Config().Algorithm; {
	case !d.Covered:
		return algorithm + " serves only the addresses in on_demand, and this is not among them"
	case q.target.Addr.IsValid() && !d.TrapWorking:
		return "packets cannot reach the agent, for want of a TUN device; see hopd doctor"
	case d.Searching:
		return "a search is under way"
	case d.Failed:
		return fmt.Sprintf("a search failed %.0fs ago: no router within reach answered for it", q.now.Sub(d.FailedAt).Seconds())
	case d.Carried:
		return algorithm + " needs none: the agent carries the packets itself"
	default:
		return algorithm + " looks for a route when it is first used, and none is in use; ping it, and ask again"
	}
}
