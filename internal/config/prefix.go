package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"hopd/internal/config/hclfile"
	"hopd/internal/node/policy"
)

// MaxPrefixes bounds announce, and each allow and deny list.
const MaxPrefixes = 4096

func (c *Config) decodeAnnounce(root *hclfile.Block) {
	c.AnnounceSet = hclfile.SetList(root, "announce", &c.Announce, MaxPrefixes, parseRoutablePrefix)
	c.Announce = withoutRepeats(c.Announce)
}

// maxOnDemand keeps the list short enough to scan for each trapped packet.
const maxOnDemand = 64

func (c *Config) decodeOnDemand(root *hclfile.Block) {
	hclfile.SetList(root, "on_demand", &c.OnDemand, maxOnDemand, func(text string) (netip.Prefix, error) {
		p, err := parseRoutablePrefix(text)
		if err == nil && p.IsSingleIP() {
			err = fmt.Errorf(`%q is one address; give the network that holds the routers' addresses, such as "10.77.0.0/16"`, text)
		}
		return p, err
	})
	c.OnDemand = withoutRepeats(c.OnDemand)
}

// ParsePrefix reads a network, or an address as a prefix of full length.
func ParsePrefix(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	p, err := netip.ParsePrefix(text)
	switch {
	case err != nil && strings.ContainsAny(text, ", "):
		return p, fmt.Errorf(`%q is not one address or prefix; a list is written ["10.77.0.3", "fd77::/64"]`, text)
	case err != nil:
		return p, fmt.Errorf(`%q is not an address or prefix, such as "10.77.0.3", "10.77.3.0/24" or "fd77::/64"`, text)
	case p != p.Masked():
		return p, fmt.Errorf(`%q has host bits set; write "%s" for the network, or "%s" for the one address`, text, p.Masked(), p.Addr())
	}
	return p, nil
}

func parseRoutablePrefix(text string) (netip.Prefix, error) {
	p, err := ParsePrefix(text)
	if err == nil && policy.Martian(p) {
		err = fmt.Errorf("%q is never routed (it is loopback, link-local, multicast, IPv4-mapped or reserved); use a private or global address", text)
	}
	return p, err
}

func withoutRepeats[T comparable](list []T) []T {
	seen := make(map[T]bool, len(list))
	return slices.DeleteFunc(list, func(item T) bool {
		repeat := seen[item]
		seen[item] = true
		return repeat
	})
}
