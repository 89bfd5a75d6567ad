package uplink

import (
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// ScreenMark is on the errors that Send sends, so that the kernel can drop those about flows that it does not hold.
const ScreenMark = 0x6f << 24

const (
	icmpHeader = 8
	// quotedBytes after the IP header hold any transport's ports and sequence number, even behind an extension header.
	quotedBytes = 48
)

var errNotAnError = errors.New("not an ICMP error about a packet from the Internet")

// FlowError is an ICMP error about a packet that came from the Internet. On its way
// out it is hashed by its own header, so it may reach another gateway than its flow.
type FlowError struct {
	Server, Client netip.Addr
	// Message is the ICMP message, cut short.
	Message []byte
	flow    string // what tells it from other errors
	tooBig  bool
}

// The types of error.
var errorTypes4, errorTypes6 = []uint8{3, 11, 12}, []uint8{1, 2, 3, 4}

// ParseError reads an ICMP message of either family.
func ParseError(message []byte) (e FlowError, err error) {
	if len(message) <= icmpHeader {
		return e, errNotAnError
	}
	const ports = 4
	quoted, types := message[icmpHeader:], errorTypes4
	header, addressesAt, size := 4*int(quoted[0]&0xf), 12, 4
	switch quoted[0] >> 4 {
	case 4:
		e.tooBig = message[0] == 3 && message[1] == 4
	case 6:
		header, addressesAt, size, types, e.tooBig = 40, 8, 16, errorTypes6, message[0] == 2
	default:
		return e, errNotAnError
	}
	if !slices.Contains(types, message[0]) || header < 20 || len(quoted) < header+ports {
		return e, errNotAnError
	}
	addresses := quoted[addressesAt : addressesAt+2*size]
	e.Server, _ = netip.AddrFromSlice(addresses[:size])
	e.Client, _ = netip.AddrFromSlice(addresses[size:])
	if !e.Server.IsGlobalUnicast() || e.Server.Is4In6() {
		return e, errNotAnError
	}
	e.Message = slices.Clone(message[:min(len(message), icmpHeader+header+quotedBytes)])
	e.flow = string(slices.Concat(message[:2], addresses, quoted[header:header+ports]))
	return e, nil
}

// Send sends the error as this router's own, with ScreenMark. NAT then translates it as it did the flow.
func (e FlowError) Send(egress Egress) error {
	fd, err := egress.connect(netip.AddrPortFrom(e.Server, 0), ScreenMark)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	_, err = unix.Write(fd, withChecksum(e.Message))
	return err
}
