package doctor

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"hopd/internal/host/doctor/firewall"
)

// checkFirewall follows a new connection through the rules, for each pair of mesh interfaces.
func (e *examination) checkFirewall() {
	filters, errs := firewall.Read()
	for _, err := range errs {
		e.unseen("%v", err)
	}
	transits := e.transits()
	for _, f := range filters {
		var dropped, doubted []string
		var place, doubt, opening string
		for _, p := range transits {
			switch fate, where := f.Judge(p); fate {
			case firewall.Dropped:
				dropped, place, opening = append(dropped, p.String()), where, cmp.Or(opening, f.Opening(p))
			case firewall.Uncertain:
				doubted, doubt = append(doubted, p.String()), where
			case firewall.Passed:
			}
		}
		if len(dropped) > 0 {
			e.find("firewall", fmt.Sprintf("the firewall drops transit %s, in %s", someOf(dropped), place),
				"accept forwarding between the mesh's interfaces. On OpenWrt, put them in a zone with forward=ACCEPT; elsewhere, for each pair and until a reboot: "+opening)
		}
		if len(doubted) > 0 {
			e.unseen("the firewall may drop transit %s, in %s: that depends on a match that hopd cannot judge", someOf(doubted), doubt)
		}
	}
}

func someOf(items []string) string {
	if len(items) > mostNamed {
		items = append(items[:mostNamed:mostNamed], fmt.Sprintf("and %d more", len(items)-mostNamed))
	}
	return "(" + strings.Join(items, ", ") + ")"
}

// transits are the ways in which the mesh's traffic may cross this router.
func (e *examination) transits() (list []firewall.Packet) {
	families := []firewall.Packet{{}}
	if e.hasIPv6() {
		families = append(families, firewall.Packet{IPv6: true})
	}
	names, neighbors := e.inUse(), map[string]int{}
	for _, n := range e.Neighbors {
		neighbors[n.Interface]++
	}
	ends := make([]firewall.Interface, len(names))
	for i, name := range names {
		ends[i].Name = name
		if iface, err := net.InterfaceByName(name); err == nil {
			ends[i].Index = iface.Index
		}
	}
	for _, p := range families {
		for _, own := range e.Announced {
			if isIPv6(own) == p.IPv6 && own.IsSingleIP() {
				p.Source, p.Destination = own.Addr(), own.Addr()
			}
		}
		for _, remote := range e.Remote {
			if remote.Is6() == p.IPv6 {
				p.Source, p.Destination = remote, remote
			}
		}
		for _, p.In = range ends {
			for _, p.Out = range ends {
				// Only a shared medium relays out of the interface that a packet came by.
				if p.In != p.Out || len(ends) == 1 || neighbors[p.In.Name] > 1 {
					list = append(list, p)
				}
			}
		}
	}
	return list
}
