package policy

import (
	"net/netip"
	"slices"
)

// Network is one of a router's own, in which the mesh's routes are refused.
type Network struct {
	Prefix netip.Prefix
	What   string // such as "network on wan"
	// Longest is the length up to which routes are refused. Zero opens the network to all, as the mesh's own subnet is.
	Longest int
	// Shared lets other routers announce the whole network.
	Shared bool
	// Adjacent lets a neighbour announce it.
	Adjacent bool
	// Aggregate means that it is announced, and not connected.
	Aggregate bool
}

// Own finds the network that a route would capture. The zero value has none.
type Own struct {
	networks map[netip.Prefix]Network
	lengths  []int // longest first
}

// NewOwn takes the first of networks with one prefix.
func NewOwn(networks []Network) Own {
	o := Own{networks: make(map[netip.Prefix]Network, len(networks))}
	for _, n := range slices.Backward(networks) {
		if o.networks[n.Prefix] = n; !slices.Contains(o.lengths, n.Prefix.Bits()) {
			o.lengths = append(o.lengths, n.Prefix.Bits())
		}
	}
	slices.Sort(o.lengths)
	slices.Reverse(o.lengths)
	return o
}

// Captured judges p by the most specific network that holds it.
func (o Own) Captured(p netip.Prefix) (Network, bool) {
	for _, bits := range o.lengths {
		if bits > p.Bits() {
			continue
		}
		if n, listed := o.networks[netip.PrefixFrom(p.Addr(), bits).Masked()]; listed {
			return n, p.Bits() <= n.Longest && n.Longest > 0 && (!n.Shared || p != n.Prefix)
		}
	}
	return Network{}, false
}
