package auth

import (
	"bytes"
	"crypto/sha256"
	"net/netip"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Over UDP a frame names the addresses and ports that it travels between, as RFC 8967's pseudo-header does.
// The binding is a message under the tag, so a relayed frame can be told from one with a wrong key.
const typeBinding proto.MessageType = 12

const (
	digestSize = 16
	// BindingSize is what Bind adds to a frame.
	BindingSize = 2 + digestSize
)

// Bind ties a frame to its datagram's two ends. Seal must follow.
func Bind(frame []byte, source, destination netip.AddrPort) []byte {
	digest := digestOf(source, destination)
	return proto.Message{Type: typeBinding, Body: digest[:digestSize]}.Append(frame)
}

func digestOf(source, destination netip.AddrPort) [sha256.Size]byte {
	var buffer [2 * (16 + 2)]byte
	from, to := source.Addr().As16(), destination.Addr().As16()
	return sha256.Sum256(wire.Writer(buffer[:0]).Raw(from[:]).Uint16(source.Port()).Raw(to[:]).Uint16(destination.Port()))
}

// wellAddressed reports whether a frame is bound to the ends that it came with. Only a raw frame
// needs no binding, since its tag covers the sender's MAC.
func wellAddressed(f *proto.Frame, source, destination netip.AddrPort) bool {
	at := len(f.Messages) - 2 // just before the seal
	if at < 0 || f.Messages[at].Type != typeBinding {
		return !source.IsValid()
	}
	want := digestOf(source, destination)
	return bytes.Equal(f.Messages[at].Body, want[:digestSize])
}
