package babelwire

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"net/netip"

	"golang.org/x/crypto/blake2s"
)

// KeyType is a MAC algorithm, under babeld's name for it.
type KeyType string

// The algorithms of RFC 8967.
const (
	HMACSHA256 KeyType = "hmac-sha256"
	BLAKE2s128 KeyType = "blake2s128"
)

// MaxSecret is the longest secret of the type, in bytes.
func (t KeyType) MaxSecret() int {
	if t == BLAKE2s128 {
		return blake2s.Size
	}
	return sha256.BlockSize
}

// Key computes MACs.
type Key struct{ hash hash.Hash }

// NewKey needs a secret of 1 to MaxSecret bytes.
func NewKey(t KeyType, secret []byte) Key {
	if t != BLAKE2s128 {
		return Key{hmac.New(sha256.New, secret)}
	}
	h, err := blake2s.New128(secret)
	if err != nil {
		panic(err)
	}
	return Key{h}
}

// Overhead is what the key adds to a packet.
func (k Key) Overhead() int { return 2 + k.hash.Size() }

func (k Key) sum(from, to netip.Addr, covered []byte) []byte {
	pseudoHeader := make([]byte, 0, 2*(16+2))
	for _, addr := range [...]netip.Addr{from, to} {
		pseudoHeader = be.AppendUint16(append(pseudoHeader, addr.AsSlice()...), Port)
	}
	k.hash.Reset()
	k.hash.Write(pseudoHeader)
	k.hash.Write(covered)
	return k.hash.Sum(pseudoHeader[:0])
}

// Sign appends a trailer with one MAC for each key.
func Sign(packet []byte, keys []Key, from, to netip.Addr) []byte {
	covered := packet
	for _, k := range keys {
		mac := k.sum(from, to, covered)
		packet = append(append(packet, uint8(typeMAC), uint8(len(mac))), mac...)
	}
	return packet
}

// Verify reports whether a packet has any MAC, and one that a key confirms.
// It computes one MAC for each key, however many the packet has.
func Verify(packet []byte, keys []Key, from, to netip.Addr) (signed, genuine bool) {
	covered, trailer, _ := Split(packet) // a malformed one has no trailer
	var sums [][]byte
	walk(trailer, func(kind uint8, mac []byte) {
		if Type(kind) != typeMAC {
			return
		}
		for _, k := range keys[len(sums):] {
			sums = append(sums, k.sum(from, to, covered))
		}
		signed = true
		for _, sum := range sums {
			genuine = genuine || hmac.Equal(sum, mac)
		}
	})
	return signed, genuine
}
