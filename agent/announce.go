package agent

import (
	"fmt"
	"net/netip"
	"slices"

	"hopd/internal/config"
	"hopd/internal/node/policy"
	"hopd/proto"
)

// announcer is what follows from the router's own addresses.
type announcer struct {
	sources        sources
	warned         bool
	redistribution redistribution
}

// announce tells the node what this router delivers, and picks the source of its own packets.
func (a *agent) announce() {
	prefixes := a.config.Announce
	if !a.config.AnnounceSet {
		prefixes = a.ownAddresses()
	}
	a.followKernelRoutes()
	var announced []proto.Announcement
	for _, p := range prefixes {
		served := []netip.Prefix{p}
		if a.site.Served[p].Dead {
			served = a.site.AddressesIn(p) // by which the router itself may be known
		}
		for _, p := range served {
			announced = append(announced, proto.Announcement{Prefix: p})
		}
	}
	a.node.SetOwnNetworks(a.site.Own(a.announcer.redistribution.prefixes()))
	seen := map[netip.Prefix]bool{}
	announced = slices.DeleteFunc(append(announced, a.announcer.redistribution.announcements(a.site.Site)...), func(an proto.Announcement) bool {
		repeated := seen[an.Prefix]
		seen[an.Prefix] = true
		return repeated || !a.config.Export.Allows(an.Prefix)
	})
	if len(announced) > config.MaxPrefixes {
		a.warn("announce-limit", fmt.Sprintf("only the first %d of this router's %d prefixes are announced", config.MaxPrefixes, len(announced)))
		announced = announced[:config.MaxPrefixes]
	}
	a.node.Announce(a.now(), announced)

	an := &a.announcer
	if found := a.findSources(announced); !found.equal(an.sources) {
		an.sources = found
		a.judgeExits()
		a.installRoutes()
	}

	nothing := len(prefixes) == 0 && !a.config.AnnounceSet && len(a.config.Interfaces) > 0
	if nothing && !an.warned {
		a.warn("no-address", "this router has no address to announce, so it can relay but not be reached; add one to lo, or set announce")
	}
	an.warned = nothing
}

// ownAddresses are those on the loopback and on the mesh's interfaces, whether or not these are up.
func (a *agent) ownAddresses() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, iface := range a.interfaces {
		if _, chosen := a.config.InterfaceFor(iface.Name); !chosen && !iface.Loopback {
			continue
		}
		for _, addr := range iface.Addresses {
			p := netip.PrefixFrom(addr, addr.BitLen())
			if !policy.Martian(p) && !slices.Contains(prefixes, p) && len(prefixes) < config.MaxPrefixes {
				prefixes = append(prefixes, p)
			}
		}
	}
	return prefixes
}
