package auth

import (
	"bytes"
	"crypto/sha256"
	"net/netip"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Over UDP a frame names the addresses and ports that it travels between, as RFC 8967's pseudo-header does.
// It does so in a message, not in the tag's prefix: 0.1.0 skips the message and still accepts the tag,
// and nobody without the key can take the message out.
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

// binding returns the digest that precedes a frame's seal, if there is one.
func binding(f *proto.Frame) (digest []byte, bound bool) {
	if at := len(f.Messages) - 2; at >= 0 && f.Messages[at].Type == typeBinding {
		return f.Messages[at].Body, true
	}
	return nil, false
}

func boundTo(digest []byte, source, destination netip.AddrPort) bool {
	want := digestOf(source, destination)
	return bytes.Equal(digest, want[:digestSize])
}
