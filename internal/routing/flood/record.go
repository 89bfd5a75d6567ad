package flood

import (
	"bytes"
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
// so fields that this release does not know still reach those that do. Once stored it never changes.
type record struct {
	raw    []byte
	key    key
	seq    uint64
	hash   uint32
	bodyAt uint8
}

func newRecord(k key, seq uint64, boot uint32, body []byte) record {
	raw := k.append(make(wire.Writer, 0, proto.MaxBody-MaxPart+len(body))).Varint(seq).Uint32(boot)
	at := len(raw)
	raw = raw.Raw(body)
	return record{raw: raw, key: k, seq: seq, hash: crc32.ChecksumIEEE(raw), bodyAt: uint8(at)}
}

// decodeRecord does not copy raw.
func decodeRecord(raw []byte) (record, error) {
	r := wire.NewReader(raw)
	k := readKey(&r)
	seq := r.Varint()
	r.Uint32()
	if len(raw) > proto.MaxBody {
		r.Fail()
	}
	return record{raw: raw, key: k, seq: seq, hash: crc32.ChecksumIEEE(raw), bodyAt: uint8(len(raw) - r.Len())}, r.Err()
}

func (r *record) body() []byte { return r.raw[r.bodyAt:] }

func (r *record) boot() uint32 {
	reader := wire.NewReader(r.raw[r.bodyAt-4:])
	return reader.Uint32()
}

// compare orders versions of one part. The hash decides which of two with one
// sequence number wins, as happens when a router restarts.
func (r *record) compare(other *record) int {
	if other == nil {
		return 1
	}
	return cmp.Or(cmp.Compare(r.seq, other.seq), cmp.Compare(r.hash, other.hash))
}

// A pool holds the newest version of each record, for simulated routers to share.
type pool struct{ newest map[key]*record }

// keep returns a lasting copy of r. The pool may be nil.
func (p *pool) keep(r record) *record {
	var known *record
	if p != nil {
		if known = p.newest[r.key]; known != nil && bytes.Equal(known.raw, r.raw) {
			return known
		}
	}
	kept := r
	kept.raw = bytes.Clone(r.raw)
	if p != nil && r.compare(known) > 0 {
		if p.newest == nil {
			p.newest = map[key]*record{}
		}
		p.newest[r.key] = &kept
	}
	return &kept
}
