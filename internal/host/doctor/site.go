package doctor

import (
	"fmt"
	"strings"

	"hopd/internal/node/explain"
)

// mostNamed items are enough to show a mistake that a long list repeats.
const mostNamed = 4

func (e *examination) checkSite() {
	var unassigned []string
	for _, p := range e.Unassigned {
		unassigned = append(unassigned, explain.Spell(p))
	}
	if len(unassigned) > 0 {
		e.find("not-assigned", "this router announces what it has neither an address nor a route for "+someOf(unassigned)+", so packets for that end here",
			"give an interface the address, as in 'ip addr add "+unassigned[0]+" dev lo', add a route, or correct announce")
	}
	for _, lan := range e.Withdrawn[:min(len(e.Withdrawn), mostNamed)] {
		e.find("network-down", fmt.Sprintf("%s is not announced, because %s is down or has no carrier", lan.Prefix, lan.Interface), "bring it up, and check its cable")
	}
	for _, c := range e.Captures {
		e.find("route-refused", c.Problem(), c.Mend())
	}
	for _, endpoint := range e.Swallowed {
		e.find("tunnel", endpoint.Problem(), endpoint.Mend())
	}
	if len(e.OpaqueTunnels) > 0 {
		e.unseen("a program runs %s, so hopd cannot tell whether the mesh routes the tunnel's far end into it; give that address a host route of its own",
			strings.Join(e.OpaqueTunnels, ", "))
	}
	if len(e.Unconsulted) > 0 {
		e.find("no-rule", fmt.Sprintf("no %s policy rule leads to table %d, so hopd's routes are not used", strings.Join(e.Unconsulted, " or "), e.Table),
			"set rule_priority = 100 in the kernel block, and hopd keeps such a rule; or have the network manager add one")
	}
}
