package rtnl

import "golang.org/x/sys/unix"

// Reach says which packets the policy rules send to a table.
type Reach uint8

// The reaches, in rising order.
const (
	NoPackets Reach = iota
	SomePackets
	AllPackets // and before the main table sees them
)

const mainPriority = 32766

// Reach judges the rules for a table, for IPv4 and then IPv6.
func (c *Conn) Reach(table uint32) (reach [2]Reach, err error) {
	for i, family := range families {
		err = c.dump(unix.RTM_GETRULE, family, func(body []byte) { reach[i] = max(reach[i], ruleReach(body, table)) })
		if err != nil {
			break
		}
	}
	return reach, err
}

func ruleReach(body []byte, table uint32) Reach {
	if len(body) < unix.SizeofRtMsg {
		return NoPackets
	}
	// The lengths of destination and source, the type of service, and inversion.
	selects := body[1]|body[2]|body[3] != 0 || native.Uint32(body[8:])&unix.FIB_RULE_INVERT != 0
	target := uint32(body[4])
	for kind, value := range attributes(body[unix.SizeofRtMsg:]) {
		switch kind {
		case unix.FRA_TABLE:
			target = number(value)
		case unix.FRA_L3MDEV: // the table of whichever VRF
			return SomePackets
		case unix.FRA_PRIORITY:
			selects = selects || number(value) >= mainPriority
		case unix.FRA_PROTOCOL, unix.FRA_SUPPRESS_PREFIXLEN, unix.FRA_SUPPRESS_IFGROUP, unix.FRA_PAD:
		default:
			selects = true
		}
	}
	switch {
	case target != table:
		return NoPackets
	case selects:
		return SomePackets
	}
	return AllPackets
}
