package proto

import (
	"fmt"
	"net"
	"net/netip"
)

// NodeID identifies a router. It is random and never zero; names are only labels.
type NodeID uint64

func (id NodeID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// MaxName is the longest router or algorithm name, in bytes.
const MaxName = 63

// LinkAddr locates a router on one link: by MAC for raw frames, else by UDP
// address. The zero value means every router on the link.
type LinkAddr struct {
	MAC [6]byte
	UDP netip.AddrPort
}

// IsGroup reports whether a means every router on the link.
func (a LinkAddr) IsGroup() bool { return a == LinkAddr{} }

func (a LinkAddr) String() string {
	if a.UDP.IsValid() {
		return a.UDP.String()
	}
	return net.HardwareAddr(a.MAC[:]).String()
}
