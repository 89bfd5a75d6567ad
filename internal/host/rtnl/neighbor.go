package rtnl

import (
	"net/netip"

	"golang.org/x/sys/unix"
)

// Neighbor is an entry of the ARP or neighbour discovery table.
type Neighbor struct {
	Address   netip.Addr
	Interface int32
	MAC       [6]byte
	Permanent bool
}

// AddNeighbor makes a permanent entry. It fails with EEXIST if the address has
// an entry in any state.
func (c *Conn) AddNeighbor(n Neighbor) error {
	return c.changeNeighbor(unix.RTM_NEWNEIGH, unix.NLM_F_CREATE|unix.NLM_F_EXCL, n)
}

// ReplaceNeighbor makes a permanent entry, over any other.
func (c *Conn) ReplaceNeighbor(n Neighbor) error {
	return c.changeNeighbor(unix.RTM_NEWNEIGH, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, n)
}

// DeleteNeighbor removes the entry for n's address and interface.
func (c *Conn) DeleteNeighbor(n Neighbor) error {
	return c.changeNeighbor(unix.RTM_DELNEIGH, 0, n)
}

// Neighbors streams the IPv4 and IPv6 entries.
func (c *Conn) Neighbors(visit func(Neighbor)) error {
	for _, family := range families {
		err := c.dump(unix.RTM_GETNEIGH, family, func(body []byte) {
			if n := decodeNeighbor(body); n.Address.IsValid() {
				visit(n)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) changeNeighbor(kind, flags uint16, n Neighbor) error {
	b := append(c.begin(kind, flags|unix.NLM_F_ACK), familyOf(n.Address), 0, 0, 0)
	b = native.AppendUint32(b, uint32(n.Interface))
	b = append(native.AppendUint16(b, unix.NUD_PERMANENT), 0, 0)
	b = appendAddress(b, unix.NDA_DST, n.Address)
	return c.exchange(appendAttribute(b, unix.NDA_LLADDR, n.MAC[:]), nil)
}

func decodeNeighbor(body []byte) Neighbor {
	if len(body) < unix.SizeofNdMsg {
		return Neighbor{}
	}
	n := Neighbor{Interface: int32(number(body[4:])), Permanent: native.Uint16(body[8:])&unix.NUD_PERMANENT != 0}
	for kind, value := range attributes(body[unix.SizeofNdMsg:]) {
		switch kind {
		case unix.NDA_DST:
			n.Address = address(value)
		case unix.NDA_LLADDR:
			copy(n.MAC[:], value)
		}
	}
	return n
}
