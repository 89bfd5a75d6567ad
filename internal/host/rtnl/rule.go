package rtnl

import "golang.org/x/sys/unix"

// Rule is a policy rule. Linux knows its Protocol since 4.17.
type Rule struct {
	IPv6       bool
	Priority   uint32
	Table      uint32
	Protocol   uint8
	Incoming   string // an interface; empty for any
	IPProtocol uint8  // zero for any
	Mark       uint32 // zero for any
	NotGroup   uint32 // unless it is zero, routes by interfaces of this group do not count
	NoDefault  bool   // the table's default routes do not count
}

// AddRule adds a rule behind the others of its priority, even if one of them is the same.
func (c *Conn) AddRule(r Rule) error {
	return c.changeRule(unix.RTM_NEWRULE, unix.NLM_F_CREATE, r)
}

// DeleteRule deletes the first rule that has all that r sets, or fails with ENOENT.
func (c *Conn) DeleteRule(r Rule) error { return c.changeRule(unix.RTM_DELRULE, 0, r) }

func (c *Conn) changeRule(kind, flags uint16, r Rule) error {
	header := [unix.SizeofRtMsg]byte{unix.AF_INET, 7: unix.FR_ACT_TO_TBL}
	if r.IPv6 {
		header[0] = unix.AF_INET6
	}
	b := append(c.begin(kind, flags|unix.NLM_F_ACK), header[:]...)
	b = appendNumber(appendNumber(b, unix.FRA_PRIORITY, r.Priority), unix.FRA_TABLE, r.Table)
	b = appendAttribute(b, unix.FRA_PROTOCOL, []byte{r.Protocol})
	if r.Incoming != "" {
		b = appendAttribute(b, unix.FRA_IIFNAME, append([]byte(r.Incoming), 0))
	}
	if r.IPProtocol != 0 {
		b = appendAttribute(b, unix.FRA_IP_PROTO, []byte{r.IPProtocol})
	}
	if r.Mark != 0 {
		b = appendNumber(b, unix.FRA_FWMARK, r.Mark)
	}
	if r.NotGroup != 0 {
		b = appendNumber(b, unix.FRA_SUPPRESS_IFGROUP, r.NotGroup)
	}
	if r.NoDefault {
		b = appendNumber(b, unix.FRA_SUPPRESS_PREFIXLEN, 0)
	}
	return c.exchange(b, nil)
}

// Rules streams the IPv4 and IPv6 rules.
func (c *Conn) Rules(visit func(Rule)) error {
	for _, family := range families {
		err := c.dump(unix.RTM_GETRULE, family, func(body []byte) {
			r := Rule{IPv6: family == unix.AF_INET6}
			for kind, value := range attributes(after(body, unix.SizeofRtMsg)) {
				switch {
				case kind == unix.FRA_PRIORITY:
					r.Priority = number(value)
				case kind == unix.FRA_TABLE:
					r.Table = number(value)
				case kind == unix.FRA_PROTOCOL && len(value) > 0:
					r.Protocol = value[0]
				case kind == unix.FRA_IP_PROTO && len(value) > 0:
					r.IPProtocol = value[0]
				case kind == unix.FRA_SUPPRESS_IFGROUP:
					r.NotGroup = number(value)
				case kind == unix.FRA_FWMARK:
					r.Mark = number(value)
				case kind == unix.FRA_IIFNAME:
					r.Incoming = unix.ByteSliceToString(value)
				case kind == unix.FRA_SUPPRESS_PREFIXLEN:
					r.NoDefault = number(value) == 0
				}
			}
			visit(r)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
