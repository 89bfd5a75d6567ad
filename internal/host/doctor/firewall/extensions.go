package firewall

import "golang.org/x/sys/unix"

// matchExtension judges a match of iptables, which nftables can hold too. Its
// data is the structure of that name in the kernel's linux/netfilter/xt_*.h.
func matchExtension(p *Packet, name string, revision uint8, data []byte) truth {
	word := func(at int) uint16 { return native.Uint16(data[at:]) }
	port := p.port()
	switch {
	case name == "comment":
		return yes
	case name == "state" && len(data) >= 4:
		return truthOf(native.Uint32(data)&p.state() != 0)
	case name == "conntrack" && revision >= 1 && len(data) >= 152:
		const byState, stateAlias = 1, 1 << 13
		criteria, inverted, states := word(146)&^stateAlias, word(148), word(150)
		if revision == 1 {
			states = uint16(data[150])
		}
		result := yes
		if criteria&byState != 0 {
			result = truthOf(uint32(states)&p.state() != 0).negatedIf(inverted&byState != 0)
		}
		if criteria&^byState != 0 {
			return min(result, maybe)
		}
		return result
	case name == "tcp" && len(data) >= 12:
		inverted := data[11]
		within := func(at int) truth { return truthOf(word(at) <= port && port <= word(at+2)) }
		result := min(within(0).negatedIf(inverted&1 != 0), within(4).negatedIf(inverted&2 != 0), truthOf(p.flags()&data[9] == data[10]).negatedIf(inverted&4 != 0))
		if option := data[8]; option != 0 {
			return min(result, maybe)
		}
		return result
	case name == "multiport" && revision == 1 && len(data) >= 48:
		listed := false
		for i := 0; i < min(int(data[1]), 15); i++ {
			low := word(2 + 2*i)
			if isRange := data[32+i] != 0; isRange {
				i++
			}
			listed = listed || low <= port && port <= word(2+2*i)
		}
		return truthOf(listed).negatedIf(data[47] != 0)
	}
	return maybe
}

// targetExtension says what a target of iptables does. Most only log or mark.
func targetExtension(name string) ends {
	switch name {
	case "REJECT", "TARPIT":
		return dropped
	case "MASQUERADE", "SNAT", "NETMAP":
		return translated
	case "NFQUEUE", "SYNPROXY":
		return accepted | dropped
	}
	return goesOn
}

func text(b []byte) string { return unix.ByteSliceToString(b) }
