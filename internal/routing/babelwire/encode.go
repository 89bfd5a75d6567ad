package babelwire

import (
	"net/netip"
	"time"
)

// Writer builds one packet. The zero value is empty.
type Writer struct {
	b     []byte
	state parser // what the receiver's will be
}

// Empty reports whether the packet has no message.
func (w *Writer) Empty() bool { return len(w.b) <= headerSize }

// Add appends a message, unless the packet would then exceed limit bytes. A
// packet's updates of one family must all name a next hop, or none.
func (w *Writer) Add(m Message, limit int) bool {
	if len(w.b) == 0 {
		w.b = append(w.b, magic, version, 0, 0)
	}
	size, state := len(w.b), w.state
	if w.add(&m); len(w.b) > limit {
		w.b, w.state = w.b[:size], state
		return false
	}
	return true
}

// Finish returns the packet, which is valid until the next Add, and empties the Writer.
func (w *Writer) Finish() []byte {
	packet := w.b
	be.PutUint16(packet[2:], uint16(len(packet)-headerSize))
	*w = Writer{b: packet[:0]}
	return packet
}

// open starts a TLV or sub-TLV, whose length shut fills in.
func (w *Writer) open(kind uint8) (start int) {
	w.b = append(w.b, kind, 0)
	return len(w.b)
}

func (w *Writer) shut(start int) { w.b[start-1] = uint8(len(w.b) - start) }

func (w *Writer) words(values ...uint16) {
	for _, v := range values {
		w.b = be.AppendUint16(w.b, v)
	}
}

// centiseconds rounds up, since an interval is a promise.
func centiseconds(d time.Duration) uint16 { return uint16(min((d+centisecond-1)/centisecond, 0xfffe)) }

func (w *Writer) add(m *Message) {
	if m.Type == Update {
		w.setState(m)
	}
	start := w.open(uint8(m.Type))
	switch m.Type {
	case AckRequest:
		w.words(0, uint16(m.Seqno), centiseconds(m.Interval))
	case Ack:
		w.words(uint16(m.Seqno))
	case Hello:
		var flags uint16
		if m.Unicast {
			flags = flagUnicast
		}
		w.words(flags, uint16(m.Seqno), centiseconds(m.Interval))
	case IHU:
		ae, address := encodeAddress(m.Address)
		w.words(uint16(ae)<<8, m.Metric, centiseconds(m.Interval))
		w.b = append(w.b, address...)
	case Update:
		w.addUpdate(m)
	case RouteRequest:
		w.b = append(append(w.b, encodingOf(m.Prefix), uint8(max(m.Prefix.Bits(), 0))), significant(m.Prefix)...)
	case SeqnoRequest:
		w.b = append(w.b, encodingOf(m.Prefix), uint8(m.Prefix.Bits()))
		w.words(uint16(m.Seqno), uint16(m.HopCount)<<8)
		w.b = append(be.AppendUint64(w.b, uint64(m.RouterID)), significant(m.Prefix)...)
	case PacketCounter:
		w.b = append(be.AppendUint32(w.b, m.Counter), m.Bytes...)
	default:
		w.b = append(w.b, m.Bytes...)
	}
	w.addSubTLVs(m)
	w.shut(start)
}

func (w *Writer) addSubTLVs(m *Message) {
	if m.Stamped {
		start := w.open(subTimestamp)
		if w.b = be.AppendUint32(w.b, m.Sent); m.Type == IHU {
			w.b = be.AppendUint32(w.b, m.Received)
		}
		w.shut(start)
	}
	if m.From.IsValid() {
		start := w.open(subSourcePrefix)
		w.b = append(append(w.b, uint8(m.From.Bits())), significant(m.From)...)
		w.shut(start)
	}
}

// setState writes the Router-Id and Next Hop TLVs that an update depends on.
func (w *Writer) setState(m *Message) {
	if m.RouterID.Valid() && m.RouterID != w.state.routerID {
		w.state.routerID = m.RouterID
		start := w.open(uint8(typeRouterID))
		w.b = be.AppendUint64(append(w.b, 0, 0), uint64(m.RouterID))
		w.shut(start)
	}
	current := &w.state.nextHop6
	if m.Address.Is4() {
		current = &w.state.nextHop4
	}
	if m.Address.IsValid() && m.Address != *current {
		*current = m.Address
		ae, address := encodeAddress(m.Address)
		start := w.open(uint8(typeNextHop))
		w.b = append(append(w.b, ae, 0), address...)
		w.shut(start)
	}
}

func (w *Writer) addUpdate(m *Message) {
	ae := encodingOf(m.Prefix)
	if ae == aeIPv4 && !m.Address.Is4() {
		ae = aeIPv4ViaIPv6
	}
	var flags uint8
	prefix, omitted := significant(m.Prefix), 0
	if ae != aeWildcard {
		for base := w.state.defaults[ae].AsSlice(); omitted < min(len(base), len(prefix)) && base[omitted] == prefix[omitted]; {
			omitted++
		}
		flags, w.state.defaults[ae] = flagDefaultPrefix, m.Prefix.Addr()
	}
	w.b = append(w.b, ae, flags, uint8(max(m.Prefix.Bits(), 0)), uint8(omitted))
	w.words(centiseconds(m.Interval), uint16(m.Seqno), m.Metric)
	w.b = append(w.b, prefix[omitted:]...)
}

func significant(p netip.Prefix) []byte { return p.Addr().AsSlice()[:(p.Bits()+7)/8] }

func encodeAddress(addr netip.Addr) (ae uint8, b []byte) {
	switch {
	case !addr.IsValid():
		return aeWildcard, nil
	case addr.Is4():
		return aeIPv4, addr.AsSlice()
	case linkLocal.Contains(addr):
		return aeLinkLocal, addr.AsSlice()[8:]
	}
	return aeIPv6, addr.AsSlice()
}
