package flood

import (
	"cmp"
	"hash/crc32"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	// maxParts bounds the records of one router.
	maxParts = 1024
	// MaxPart is the most that one record holds, after the longest header.
	MaxPart = proto.MaxBody - (longestKey + 10 + 4)

	longestKey = 8 + 2
)

type key struct {
	origin proto.NodeID
	part   uint16
}

func (k key) append(w wire.Writer) wire.Writer {
	return w.Uint64(uint64(k.origin)).Varint(uint64(k.part))
}

func readKey(r *wire.Reader) key {
	origin, part := proto.NodeID(r.Uint64()), r.Varint()
	if origin == 0 || part >= maxParts {
		r.Fail()
	}
	return key{origin, uint16(part)}
}

// A record is one part of what a router publishes. It is relayed as it came,
// so fields that this release does not know still reach those that do.
type record struct {
	raw    []byte // nil if the part is unknown
	seq    uint64
	hash   uint32
	bodyAt uint8
}

func newRecord(k key, seq uint64, boot uint32, body []byte) record {
	raw := k.append(make(wire.Writer, 0, proto.MaxBody-MaxPart+len(body))).Varint(seq).Uint32(boot)
	at := len(raw)
	raw = raw.Raw(body)
	return record{raw: raw, seq: seq, hash: crc32.ChecksumIEEE(raw), bodyAt: uint8(at)}
}

// decodeRecord does not copy raw.
func decodeRecord(raw []byte) (key, record, error) {
	r := wire.NewReader(raw)
	k := readKey(&r)
	seq := r.Varint()
	r.Uint32()
	if len(raw) > proto.MaxBody {
		r.Fail()
	}
	return k, record{raw: raw, seq: seq, hash: crc32.ChecksumIEEE(raw), bodyAt: uint8(len(raw) - r.Len())}, r.Err()
}

func (r record) body() []byte { return r.raw[r.bodyAt:] }

func (r record) boot() uint32 {
	reader := wire.NewReader(r.raw[r.bodyAt-4:])
	return reader.Uint32()
}

// compare orders versions of one part. The hash decides which of two with one
// sequence number wins, as happens when a router restarts.
func (r record) compare(other record) int {
	if other.raw == nil {
		return 1
	}
	return cmp.Or(cmp.Compare(r.seq, other.seq), cmp.Compare(r.hash, other.hash))
}
