package doctor

import (
	"fmt"
	"net/netip"
	"strings"

	"hopd/internal/host/doctor/firewall"
	"hopd/internal/host/uplink"
	"hopd/internal/node/gateway"
)

// checkExits judges the router as a gateway, and as a relay to those of others.
func (e *examination) checkExits() {
	x := e.Exits
	if x.NoSubtrees {
		e.find("no-subtrees", "the kernel lacks source-specific routes, so this router neither uses nor relays to gateways that accept only their own IPv6 prefix",
			"use a kernel with CONFIG_IPV6_SUBTREES, as OpenWrt's and Debian's are")
	}
	if x.Narrow != "" {
		e.find("path-mtu", "this router has no IPv6 address that a gateway accepts, so it cannot tell the Internet that packets are too big for "+x.Narrow,
			"give lo an address from a gateway's prefix, as show gateways lists them, and announce it")
	}
	name := x.Uplink.Name
	for f, barrier := range x.Barriers() {
		family, down := gateway.Family(f), x.Down[f]
		switch {
		case barrier.Dropped != "" && (family == gateway.IPv4 || down != ""):
			e.find("uplink-firewall", fmt.Sprintf("the firewall drops %s, so the mesh cannot use uplink %s", barrier.Dropped, name),
				"let the mesh's packets through. "+e.opening(barrier.Opening, "the mesh", name))
		case down != "":
			e.find("uplink", fmt.Sprintf("for %s, uplink %s %s", family, name, down), mendUplink(down))
		case family == gateway.IPv6 && barrier.Untranslated && x.AnySource && e.hasIPv6():
			e.find("uplink-sources", "uplink "+name+" is offered for every IPv6 source and nothing masquerades, but a provider accepts only its own prefixes",
				`list them in the gateway block, as in sources = ["2001:db8:100::/56"], and reload; if it does accept all of the mesh's, set sources = ["::/0"]`)
		case family == gateway.IPv4 && barrier.Untranslated && len(x.Targets) == 0:
			e.unseen("nothing masquerades on uplink %s, and without a check hopd cannot tell whether answers find the mesh", name)
		}
	}
	e.checkHome()
}

func mendUplink(state string) string {
	switch {
	case strings.Contains(state, "masquerades"):
		return "masquerade on the uplink, or have the router beyond it route the mesh's addresses back"
	case strings.Contains(state, "closed"):
		return "turn forwarding on, and see that 'ip rule' leads packets from the mesh's interfaces to the table with the uplink's default route"
	}
	return "check the uplink, and that the targets of check answer there"
}

// checkHome is no finding, since that network may be meant to be shared.
func (e *examination) checkHome() {
	x := e.Exits
	if len(x.Home) == 0 {
		return
	}
	rules := uplink.ReadFirewall() // checkFirewall has said what cannot be read
	for _, home := range x.Home {
		f := gateway.FamilyOf(home.Addr())
		for _, port := range x.Ports {
			p := firewall.Packet{IPv6: f == gateway.IPv6, In: port, Out: x.Uplink, Source: x.Clients[f][0], Destination: home.Addr().Next()}
			if p.Source != (netip.Addr{}) && rules.Barrier(p).Dropped == "" {
				e.unseen("the whole mesh may reach the private network %s on uplink %s; if that is someone's home, close it as the manual's page on gateways shows", home, x.Uplink.Name)
				return
			}
		}
	}
}
