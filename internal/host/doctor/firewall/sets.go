package firewall

import (
	"bytes"
	"slices"

	"golang.org/x/sys/unix"
)

// What x/sys/unix lacks of a set's elements.
const (
	elementKeyEnd = 10
	catchAll      = 2
)

// lookUp tests a set, or takes a value or a verdict from a map.
func (m *machine) lookUp(e expression) verdict {
	element, found := m.find(m.sets[e.text(unix.NFTA_LOOKUP_SET)], e.number(unix.NFTA_LOOKUP_SREG))
	m.applies = min(m.applies, found.negatedIf(e.number(unix.NFTA_LOOKUP_FLAGS)&unix.NFT_LOOKUP_F_INV != 0))
	switch into := e.number(unix.NFTA_LOOKUP_DREG); {
	case e.bytes(unix.NFTA_LOOKUP_DREG) == nil || found == no:
	case into != unix.NFT_REG_VERDICT:
		m.store(into, element.value(unix.NFTA_SET_ELEM_DATA))
	case found == yes:
		return m.verdict(element.nested(unix.NFTA_SET_ELEM_DATA))
	default:
		return verdict{ends: accepted | dropped}
	}
	return verdict{ends: goesOn}
}

// find returns the element that holds a register's value. A set of intervals
// lists where each starts and ends, so the nearest element below decides.
func (m *machine) find(set []fields, register uint32) (found fields, _ truth) {
	flagged := func(f fields, flag uint32) bool { return f.number(unix.NFTA_SET_ELEM_FLAGS)&flag != 0 }
	isEnd := func(f fields) bool { return flagged(f, unix.NFT_SET_ELEM_INTERVAL_END) }
	intervals := slices.ContainsFunc(set, isEnd)
	var nearest []byte
	var fallback fields
	for _, element := range set {
		if flagged(element, catchAll) {
			fallback = element
			continue
		}
		key := element.value(unix.NFTA_SET_ELEM_KEY)
		value := m.load(register, len(key))
		if value == nil || element.bytes(elementKeyEnd) != nil { // ranges of several fields
			return nil, maybe
		}
		order, nearer := bytes.Compare(key, value), bytes.Compare(key, nearest)
		if (order == 0 || order < 0 && intervals) && (nearer > 0 || nearer == 0 && !isEnd(element)) {
			found, nearest = element, key
		}
	}
	if found == nil || isEnd(found) {
		found = fallback
	}
	return found, truthOf(found != nil)
}
