package advert

import (
	"bytes"

	"hopd/internal/base/wire"
	"hopd/proto"
)

// Abridge gives only the links of a valid part, in a quarter of its bytes. A link
// without flags shrinks to a short form of its neighbour's ID, if resolve undoes that.
func Abridge(body []byte, resolve func(short uint16) proto.NodeID) []byte {
	var brief wire.Writer
	for r := wire.NewReader(body); r.More(); {
		kind, value := r.Field()
		if kind != fieldLink {
			continue
		}
		field := wire.NewReader(value)
		l := readLink(&field)
		plain := Link{To: resolve(uint16(l.To)), Cost: proto.Cost(l.Cost.Measured())}
		if bytes.Equal(plain.encode(), value) {
			brief = brief.Varint(uint64(plain.Cost)).Uint16(uint16(l.To))
		} else {
			brief = brief.Varint(0).Bytes(value)
		}
	}
	return brief
}

// Restore puts abridged links in the place of those in an earlier version of the part.
// The result is right only if nothing else has changed, which the caller must check.
func Restore(earlier, brief []byte, resolve func(short uint16) proto.NodeID) ([]byte, error) {
	var body, after wire.Writer
	for r := wire.NewReader(earlier); r.More(); {
		switch kind, value := r.Field(); kind {
		case fieldName, fieldLeaving, fieldLeaf:
			body = body.Field(kind, value)
		case fieldLink:
		default:
			after = after.Field(kind, value)
		}
	}
	r := wire.NewReader(brief)
	for r.More() {
		if cost := proto.Cost(r.Varint32()); cost != 0 {
			body = body.Field(fieldLink, Link{To: resolve(r.Uint16()), Cost: cost}.encode())
		} else {
			body = body.Field(fieldLink, r.Bytes())
		}
	}
	return body.Raw(after), r.Err()
}
