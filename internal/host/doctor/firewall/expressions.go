package firewall

import (
	"bytes"

	"golang.org/x/sys/unix"
)

const verdictDrop, verdictAccept = 0, 1

// An expression is one instruction of an nftables rule.
type expression struct {
	name string
	fields
}

// A machine runs one rule. Each word of its registers is known or not.
type machine struct {
	*table
	packet    *Packet
	registers [64]byte
	known     [16]bool
	applies   truth
}

func (t *table) run(program []expression, p *Packet) (truth, verdict) {
	m := machine{table: t, packet: p, applies: yes}
	for _, e := range program {
		if v := m.step(e); m.applies == no || v != (verdict{ends: goesOn}) {
			return m.applies, v
		}
	}
	return no, verdict{}
}

// word finds a register, of either size.
func word(register uint32) int {
	if register >= unix.NFT_REG32_00 {
		return int(register - unix.NFT_REG32_00)
	}
	return 4 * (int(register) - 1)
}

// store sets a register. Without a value, it and all after it become unknown.
func (m *machine) store(register uint32, value []byte) {
	at := word(register)
	if at < 0 || 4*at+len(value) > len(m.registers) {
		return
	}
	if value == nil {
		clear(m.known[at:])
	}
	for i := 0; i < len(value); i += 4 {
		clear(m.registers[4*at+i:][:4])
		m.known[at+i/4] = true
	}
	copy(m.registers[4*at:], value)
}

// load is nil if any of the value is unknown.
func (m *machine) load(register uint32, size int) []byte {
	at := word(register)
	if at < 0 || size == 0 || 4*at+size > len(m.registers) {
		return nil
	}
	for i := 0; i < size; i += 4 {
		if !m.known[at+i/4] {
			return nil
		}
	}
	return bytes.Clone(m.registers[4*at:][:size])
}

func (m *machine) step(e expression) verdict {
	switch e.name {
	case "counter", "log", "flow_offload", "notrack":
	case "meta":
		m.store(e.number(unix.NFTA_META_DREG), m.meta(e.number(unix.NFTA_META_KEY)))
	case "ct":
		m.store(e.number(unix.NFTA_CT_DREG), m.connection(e.number(unix.NFTA_CT_KEY)))
	case "payload":
		m.store(e.number(unix.NFTA_PAYLOAD_DREG), m.payload(e))
	case "bitwise":
		m.store(e.number(unix.NFTA_BITWISE_DREG), m.bitwise(e))
	case "cmp":
		m.applies = min(m.applies, m.compare(e.number(unix.NFTA_CMP_SREG), e.number(unix.NFTA_CMP_OP), e.value(unix.NFTA_CMP_DATA)))
	case "range":
		register := e.number(unix.NFTA_RANGE_SREG)
		within := min(m.compare(register, unix.NFT_CMP_GTE, e.value(unix.NFTA_RANGE_FROM_DATA)), m.compare(register, unix.NFT_CMP_LTE, e.value(unix.NFTA_RANGE_TO_DATA)))
		m.applies = min(m.applies, within.negatedIf(e.number(unix.NFTA_RANGE_OP) == unix.NFT_RANGE_NEQ))
	case "lookup":
		return m.lookUp(e)
	case "immediate":
		if register := e.number(unix.NFTA_IMMEDIATE_DREG); register != unix.NFT_REG_VERDICT {
			m.store(register, e.value(unix.NFTA_IMMEDIATE_DATA))
			break
		}
		return m.verdict(e.nested(unix.NFTA_IMMEDIATE_DATA))
	case "reject":
		return verdict{ends: dropped}
	case "masq", "nat":
		return verdict{ends: translated}
	case "queue":
		return verdict{ends: accepted | dropped}
	case "match":
		m.applies = min(m.applies, matchExtension(m.packet, e.text(unix.NFTA_MATCH_NAME), uint8(e.number(unix.NFTA_MATCH_REV)), e.bytes(unix.NFTA_MATCH_INFO)))
	case "target":
		return verdict{ends: targetExtension(e.text(unix.NFTA_TARGET_NAME))}
	default: // it may end the rule, or load anything
		m.applies, m.known = maybe, [16]bool{}
	}
	return verdict{ends: goesOn}
}

func (m *machine) connection(key uint32) []byte {
	switch answer := m.packet.Answer; {
	case key == unix.NFT_CT_STATE:
		return native.AppendUint32(nil, m.packet.state())
	case key == unix.NFT_CT_DIRECTION && answer:
		return []byte{1}
	case key == unix.NFT_CT_DIRECTION:
		return []byte{0}
	case key == unix.NFT_CT_STATUS && !answer:
		return make([]byte, 4)
	}
	return nil
}

func (m *machine) meta(key uint32) []byte {
	p := m.packet
	family, etherType := []byte{unix.NFPROTO_IPV4}, []byte{0x08, 0x00}
	if p.IPv6 {
		family, etherType = []byte{unix.NFPROTO_IPV6}, []byte{0x86, 0xdd}
	}
	switch key {
	case unix.NFT_META_IIFNAME:
		return p.In.paddedName()
	case unix.NFT_META_OIFNAME:
		return p.Out.paddedName()
	case unix.NFT_META_IIF:
		return native.AppendUint32(nil, uint32(p.In.Index))
	case unix.NFT_META_OIF:
		return native.AppendUint32(nil, uint32(p.Out.Index))
	case unix.NFT_META_NFPROTO:
		return family
	case unix.NFT_META_PROTOCOL:
		return etherType
	case unix.NFT_META_L4PROTO:
		return []byte{unix.IPPROTO_TCP}
	}
	return nil
}

func (m *machine) payload(e expression) []byte {
	header := map[uint32][]byte{
		unix.NFT_PAYLOAD_NETWORK_HEADER: m.packet.networkHeader(), unix.NFT_PAYLOAD_TRANSPORT_HEADER: m.packet.transportHeader(),
	}[e.number(unix.NFTA_PAYLOAD_BASE)]
	if at, size := e.number(unix.NFTA_PAYLOAD_OFFSET), e.number(unix.NFTA_PAYLOAD_LEN); uint64(at)+uint64(size) <= uint64(len(header)) {
		return header[at : at+size]
	}
	return nil
}

// bitwise knows masks, and not shifts.
func (m *machine) bitwise(e expression) []byte {
	mask, xor := e.value(unix.NFTA_BITWISE_MASK), e.value(unix.NFTA_BITWISE_XOR)
	if len(mask) != len(xor) {
		return nil
	}
	value := m.load(e.number(unix.NFTA_BITWISE_SREG), len(mask))
	for i := range value {
		value[i] = value[i]&mask[i] ^ xor[i]
	}
	return value
}

func (m *machine) compare(register, operator uint32, with []byte) truth {
	value := m.load(register, len(with))
	if value == nil || operator > unix.NFT_CMP_GTE {
		return maybe
	}
	order := bytes.Compare(value, with)
	return truthOf([...]bool{
		unix.NFT_CMP_EQ: order == 0, unix.NFT_CMP_NEQ: order != 0,
		unix.NFT_CMP_LT: order < 0, unix.NFT_CMP_LTE: order <= 0, unix.NFT_CMP_GT: order > 0, unix.NFT_CMP_GTE: order >= 0,
	}[operator])
}

func (m *machine) verdict(data fields) verdict {
	v := data.nested(unix.NFTA_DATA_VERDICT)
	switch int32(v.number(unix.NFTA_VERDICT_CODE)) {
	case verdictAccept:
		return verdict{ends: accepted}
	case verdictDrop:
		return verdict{ends: dropped}
	case unix.NFT_CONTINUE, unix.NFT_BREAK:
		return verdict{ends: goesOn}
	case unix.NFT_RETURN:
		return verdict{ends: returned}
	case unix.NFT_JUMP:
		return verdict{goesOn, m.chain(v.text(unix.NFTA_VERDICT_CHAIN))}
	case unix.NFT_GOTO:
		return verdict{returned, m.chain(v.text(unix.NFTA_VERDICT_CHAIN))}
	}
	return verdict{ends: accepted | dropped}
}
