package fib

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"net/netip"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// RFC 3927 keeps hosts from choosing these addresses for themselves.
var gatewayRange4 = netip.MustParsePrefix("169.254.255.0/24")

const slots = 254

var errNoSlot = errors.New("all 254 next-hop addresses in 169.254.255.0/24 are taken")

type gateway struct {
	address netip.Addr
	link    int32
}

type station struct {
	link   int32
	mac    [6]byte
	family family
}

// gateways gives each neighbour an invented address, tied to its MAC by a
// permanent entry, so that a route can name it on a link without addresses.
type gateways struct {
	kernel kernel
	// The IPv6 range spells out our protocol and table, so its entries can only
	// be ours. The IPv4 range is shared with any other agent.
	range6    netip.Prefix
	held      map[gateway][6]byte
	addresses map[station]netip.Addr
}

func newGateways(k kernel, config Config) *gateways {
	base := [16]byte{0xfe, 0x80, 'h', config.Protocol}
	binary.BigEndian.PutUint32(base[4:], uint32(config.Table))
	return &gateways{
		kernel:    k,
		range6:    netip.PrefixFrom(netip.AddrFrom16(base), 80),
		held:      map[gateway][6]byte{},
		addresses: map[station]netip.Addr{},
	}
}

func (g *gateways) address6(mac [6]byte) netip.Addr {
	a := g.range6.Addr().As16()
	copy(a[10:], mac[:])
	return netip.AddrFrom16(a)
}

// address4 is the address to try after a number of collisions.
func (g *gateways) address4(mac [6]byte, collisions uint32) netip.Addr {
	hash := fnv.New32a()
	hash.Write(g.address6(mac).AsSlice())
	a := gatewayRange4.Addr().As4()
	a[3] = byte(1 + (hash.Sum32()%slots+collisions)%slots)
	return netip.AddrFrom4(a)
}

// resolve returns a station's address, making its entry if there is none.
func (g *gateways) resolve(s station) (netip.Addr, error) {
	if address, ok := g.addresses[s]; ok {
		return address, nil
	}
	n := rtnl.Neighbor{Interface: s.link, MAC: s.mac}
	var err error
	if s.family == ipv6 {
		n.Address = g.address6(s.mac)
		err = g.kernel.ReplaceNeighbor(n)
	} else {
		n.Address, err = g.claim(n)
	}
	if err == nil {
		g.hold(n)
	}
	return n.Address, err
}

func (g *gateways) claim(n rtnl.Neighbor) (netip.Addr, error) {
	var permanent map[gateway][6]byte
	for collisions := range uint32(slots) {
		n.Address = g.address4(n.MAC, collisions)
		key := gateway{n.Address, n.Interface}
		if _, ours := g.held[key]; ours {
			continue
		}
		err := g.kernel.AddNeighbor(n)
		if !errors.Is(err, unix.EEXIST) {
			return n.Address, err
		}
		// The obstacle may only be the kernel's failed attempt to resolve the
		// address, after our entry was flushed.
		if permanent == nil {
			if permanent, err = g.read(); err != nil {
				return netip.Addr{}, err
			}
		}
		if _, taken := permanent[key]; !taken {
			return n.Address, g.kernel.ReplaceNeighbor(n)
		}
	}
	return netip.Addr{}, errNoSlot
}

func (g *gateways) hold(n rtnl.Neighbor) {
	g.held[gateway{n.Address, n.Interface}] = n.MAC
	g.addresses[station{n.Interface, n.MAC, familyOf(n.Address)}] = n.Address
}

func (g *gateways) forget(key gateway) {
	if s := (station{key.link, g.held[key], familyOf(key.address)}); g.addresses[s] == key.address {
		delete(g.addresses, s)
	}
	delete(g.held, key)
}

// read lists the permanent entries in both ranges.
func (g *gateways) read() (map[gateway][6]byte, error) {
	found := map[gateway][6]byte{}
	return found, g.kernel.Neighbors(func(n rtnl.Neighbor) {
		if n.Permanent && (gatewayRange4.Contains(n.Address) || g.range6.Contains(n.Address)) {
			found[gateway{n.Address, n.Interface}] = n.MAC
		}
	})
}

// audit brings our memory into line with the kernel, given the IPv4 gateways
// that our routes and other routes use. It returns how many entries were damaged.
func (g *gateways) audit(ours, theirs map[gateway]bool) (damaged uint64, err error) {
	found, err := g.read()
	if err != nil {
		return 0, err
	}
	for key, mac := range g.held {
		actual, present := found[key]
		delete(found, key)
		if present && actual == mac {
			continue
		}
		damaged++
		// Another agent may have claimed the address after a flush. Taking it
		// back would start a fight, so the station gets a new one.
		if !present || theirs[key] || g.kernel.ReplaceNeighbor(rtnl.Neighbor{Address: key.address, Interface: key.link, MAC: mac}) != nil {
			g.forget(key)
		}
	}
	for key, mac := range found {
		n := rtnl.Neighbor{Address: key.address, Interface: key.link, MAC: mac}
		switch {
		case key.address.Is6() && key.address != g.address6(mac):
			g.held[key] = mac // ours but wrong: resolve overwrites it, or sweep removes it
		case key.address.Is6(), !theirs[key] && (ours[key] || key.address == g.address4(mac, 0)):
			g.hold(n)
		}
	}
	return damaged, nil
}

// sweep removes the entries that no route uses.
func (g *gateways) sweep(used map[gateway]bool) (failure error) {
	for key := range g.held {
		if used[key] {
			continue
		}
		if err := g.kernel.DeleteNeighbor(rtnl.Neighbor{Address: key.address, Interface: key.link}); err != nil && !alreadyGone(err) {
			failure = err
			continue
		}
		g.forget(key)
	}
	return failure
}
