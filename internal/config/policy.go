package config

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"

	"hopd/internal/config/hclfile"
	"hopd/internal/node/policy"
)

const (
	maxRedistribute = 16
	// maxExceptions keeps a list short enough to scan for each route that needs it.
	maxExceptions = 256
)

// Redistribute chooses kernel routes for this router to announce.
type Redistribute struct {
	Name     string // the block's label, for messages
	Protocol uint8  // never Kernel.Protocol
	Table    uint32
	Filter   policy.Filter
}

// routeProtocols has the RTPROT_ values of linux/rtnetlink.h, by the names that
// "ip route" shows.
var routeProtocols = map[string]uint8{
	"kernel": 2, "boot": 3, "static": 4, "ra": 9, "zebra": 11, "bird": 12, "dhcp": 16, "keepalived": 18,
	"babel": 42, "openr": 99, "bgp": 186, "isis": 187, "ospf": 188, "rip": 189, "eigrp": 192,
}

func (c *Config) decodePolicy(root *hclfile.Block) {
	imports := root.Single("import")
	c.Import = decodeFilter(imports)
	hclfile.SetList(imports, "allow_local", &c.AllowLocal, maxExceptions, ParsePrefix)
	hclfile.SetList(root, "anycast", &c.Anycast, maxExceptions, ParsePrefix)
	c.Export = decodeFilter(root.Single("export"))
	for _, b := range root.Named("redistribute", maxRedistribute) {
		r := Redistribute{Name: b.Label(), Table: MainTable, Filter: decodeFilter(b)}
		hclfile.Set(b, "table", &r.Table, parseTable)
		var err error
		r.Protocol, err = parseRouteProtocol(r.Name)
		twin := slices.IndexFunc(c.Redistribute, func(other Redistribute) bool {
			return other.Protocol == r.Protocol && other.Table == r.Table
		})
		switch {
		case err != nil:
			b.Errorf("", "redistribute: %v", err)
		case c.Kernel.Protocol == math.MaxUint8 || c.Kernel.Metric == math.MaxUint32:
			b.Errorf("", "redistribute %q needs the next route protocol and metric for routes from outside the mesh; lower them in kernel", r.Name)
		case r.Protocol == c.Kernel.Protocol, r.Protocol == c.Kernel.Protocol+1:
			b.Errorf("", "redistribute %q: %d is hopd's own route protocol, so its routes would echo back; name the other daemon's", r.Name, r.Protocol)
		case twin >= 0:
			b.Errorf("", "redistribute %q selects the same routes as %q; merge the two", r.Name, c.Redistribute[twin].Name)
		default:
			c.Redistribute = append(c.Redistribute, r)
		}
	}
}

func decodeFilter(b *hclfile.Block) policy.Filter {
	var allow, deny []netip.Prefix
	hclfile.SetList(b, "allow", &allow, MaxPrefixes, ParsePrefix)
	hclfile.SetList(b, "deny", &deny, MaxPrefixes, ParsePrefix)
	return policy.NewFilter(allow, deny)
}

// RouteProtocolName names a kernel route protocol, or else gives its number.
func RouteProtocolName(protocol uint8) string {
	for name, number := range routeProtocols {
		if number == protocol {
			return name
		}
	}
	return fmt.Sprint(protocol)
}

func parseRouteProtocol(text string) (uint8, error) {
	if number, err := hclfile.Integer[uint8](1, math.MaxUint8)(text); err == nil {
		return number, nil
	}
	name, err := hclfile.OneOf(slices.Sorted(maps.Keys(routeProtocols))...)(text)
	if err != nil {
		return 0, fmt.Errorf("%w (a number from 1 to 255 also works)", err)
	}
	return routeProtocols[name], nil
}
