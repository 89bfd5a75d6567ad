package firewall

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// fields are netlink attributes. Those that are missing or malformed read as empty.
type fields []netlink.Attribute

func parseFields(b []byte) fields {
	list, _ := netlink.UnmarshalAttributes(b)
	return list
}

func (f fields) bytes(kind uint16) []byte {
	for _, a := range f {
		if a.Type&^(unix.NLA_F_NESTED|unix.NLA_F_NET_BYTEORDER) == kind {
			return a.Data
		}
	}
	return nil
}

func (f fields) nested(kind uint16) fields { return parseFields(f.bytes(kind)) }
func (f fields) text(kind uint16) string   { return text(f.bytes(kind)) }
func (f fields) value(kind uint16) []byte  { return f.nested(kind).bytes(unix.NFTA_DATA_VALUE) }

func (f fields) number(kind uint16) uint32 {
	if b := f.bytes(kind); len(b) == 4 {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

const sourceNATPriority = 100

// A table is one of nftables.
type table struct {
	conn   *netlink.Conn
	family uint8
	name   string
	chains map[string]*chain
	sets   map[string][]fields
}

var familyNames = map[uint8]string{unix.NFPROTO_INET: "inet", unix.NFPROTO_IPV4: "ip", unix.NFPROTO_IPV6: "ip6"}

// dump lists objects of one kind. Each request names its table and set by attributes 1 and 2.
func (t *table) dump(kind uint16, names ...string) (list []fields, err error) {
	var attributes []netlink.Attribute
	for i, name := range names {
		attributes = append(attributes, netlink.Attribute{Type: uint16(i + 1), Data: append([]byte(name), 0)})
	}
	query, err := netlink.MarshalAttributes(attributes)
	if err != nil {
		return nil, err
	}
	answers, err := t.conn.Execute(netlink.Message{
		Header: netlink.Header{Type: netlink.HeaderType(unix.NFNL_SUBSYS_NFTABLES<<8 | kind), Flags: netlink.Request | netlink.Dump},
		Data:   append([]byte{t.family, unix.NFNETLINK_V0, 0, 0}, query...),
	})
	for _, m := range answers {
		// Chains come from every table, whichever is asked for.
		if f := parseFields(m.Data[min(4, len(m.Data)):]); len(names) == 0 || f.text(1) == names[0] {
			list = append(list, f)
		}
	}
	return list, err
}

// noNftables spares a kernel without them from running modprobe each time that an agent looks.
var noNftables atomic.Bool

func readNftables(hook hook) (filters []*Filter, err error) {
	if noNftables.Load() {
		return nil, nil
	}
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if errors.Is(err, unix.EPROTONOSUPPORT) {
		noNftables.Store(true)
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer conn.Close()
	for _, family := range []uint8{unix.NFPROTO_INET, unix.NFPROTO_IPV4, unix.NFPROTO_IPV6} {
		tables, err := (&table{conn: conn, family: family}).dump(unix.NFT_MSG_GETTABLE)
		if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EOPNOTSUPP) {
			noNftables.Store(true)
			return filters, nil
		}
		for _, f := range tables {
			if f.number(unix.NFTA_TABLE_FLAGS)&unix.NFT_TABLE_F_DORMANT == 0 && err == nil {
				var more []*Filter
				more, err = (&table{conn, family, f.text(unix.NFTA_TABLE_NAME), map[string]*chain{}, map[string][]fields{}}).read(hook)
				filters = append(filters, more...)
			}
		}
		if err != nil {
			return filters, err
		}
	}
	return filters, nil
}

func (t *table) read(hook hook) (filters []*Filter, err error) {
	chains, err := t.dump(unix.NFT_MSG_GETCHAIN, t.name)
	if err != nil {
		return nil, err
	}
	for _, c := range chains {
		relevant := c.bytes(unix.NFTA_CHAIN_HOOK) != nil && hook.nat == (c.text(unix.NFTA_CHAIN_TYPE) == "nat")
		if name := c.text(unix.NFTA_CHAIN_NAME); relevant && c.nested(unix.NFTA_CHAIN_HOOK).number(unix.NFTA_HOOK_HOOKNUM) == hook.number {
			filters = append(filters, &Filter{
				ipv4: t.family != unix.NFPROTO_IPV6, ipv6: t.family != unix.NFPROTO_IPV4,
				start: t.chain(name), drops: c.number(unix.NFTA_CHAIN_POLICY) == verdictDrop, opening: t.opening(name),
				Late: hook.number == unix.NF_INET_POST_ROUTING && int32(c.nested(unix.NFTA_CHAIN_HOOK).number(unix.NFTA_HOOK_PRIORITY)) >= sourceNATPriority,
			})
		}
	}
	if len(filters) == 0 {
		return nil, nil
	}
	rules, err := t.dump(unix.NFT_MSG_GETRULE, t.name)
	if err != nil {
		return nil, err
	}
	for _, r := range rules {
		var program []expression
		for _, item := range r.nested(unix.NFTA_RULE_EXPRESSIONS) {
			f := parseFields(item.Data)
			program = append(program, expression{f.text(unix.NFTA_EXPR_NAME), f.nested(unix.NFTA_EXPR_DATA)})
		}
		c := t.chain(r.text(unix.NFTA_RULE_CHAIN))
		c.rules = append(c.rules, func(p *Packet) (truth, verdict) { return t.run(program, p) })
		for _, e := range program {
			if name := e.text(unix.NFTA_LOOKUP_SET); e.name == "lookup" && t.sets[name] == nil {
				if t.sets[name], err = t.readSet(name); err != nil {
					return nil, err
				}
			}
		}
	}
	return filters, nil
}

func (t *table) readSet(name string) ([]fields, error) {
	parts, err := t.dump(unix.NFT_MSG_GETSETELEM, t.name, name)
	elements := []fields{}
	for _, part := range parts {
		for _, item := range part.nested(unix.NFTA_SET_ELEM_LIST_ELEMENTS) {
			elements = append(elements, parseFields(item.Data))
		}
	}
	return elements, err
}

func (t *table) chain(name string) *chain {
	if t.chains[name] == nil {
		t.chains[name] = &chain{name: fmt.Sprintf("chain %s of nftables table %s %s", name, familyNames[t.family], t.name)}
	}
	return t.chains[name]
}

// opening keeps to iptables for the chains that it has made, as under Docker and ufw.
func (t *table) opening(chain string) string {
	if command := map[uint8]string{unix.NFPROTO_IPV4: "iptables", unix.NFPROTO_IPV6: "ip6tables"}[t.family]; command != "" && chain == "FORWARD" {
		return command + " -t " + t.name + " -I FORWARD -i %s -o %s -j ACCEPT"
	}
	return fmt.Sprintf("nft insert rule %s %s %s iifname %%s oifname %%s accept", familyNames[t.family], t.name, chain)
}
