// Package advert encodes what a router says about itself: its name, its links
// and its prefixes. A body is a list of typed fields, and unknown ones are skipped.
package advert

import (
	"iter"
	"math"

	"hopd/internal/base/wire"
	"hopd/proto"
)

const (
	fieldName = iota + 1
	fieldLink
	fieldPrefix
	fieldLeaving
	fieldLeaf
)

const (
	linkSuspect = 1 << iota
	linkBackup
	linkContended
	linkRadios
)

const prefixExternal = 1

// Link is one router's word on its best link to a neighbour.
type Link struct {
	To   proto.NodeID
	Cost proto.Cost
	// Limit is the capacity in kbit/s if the link has been seen full, else 0.
	Limit uint32
	// Radios is as in proto.Neighbor.
	Radios uint8
}

// LinkTo describes the link to a neighbour.
func LinkTo(n proto.Neighbor) Link {
	l := Link{To: n.ID, Cost: n.Cost, Radios: n.Radios}
	if n.Contended {
		l.Limit = uint32(min(max(n.Capacity/1000, 1), math.MaxUint32))
	}
	return l
}

// Advert is all that a router publishes.
type Advert struct {
	Name     string
	Links    []Link
	Prefixes []proto.Announcement
	Leaving  bool // it wants no transit traffic, as when it is about to stop
	Leaf     bool // it takes none, even as a last resort
}

// Split encodes the advert in parts of at most size bytes. If one is not
// enough, links take the even parts and prefixes the odd ones, so that a link
// that comes or goes does not shift a thousand prefixes.
func (a Advert) Split(size int) [][]byte {
	var even, odd packer
	even.add(size, fieldName, []byte(a.Name))
	if a.Leaving {
		even.add(size, fieldLeaving, nil)
	}
	if a.Leaf {
		even.add(size, fieldLeaf, nil)
	}
	for _, l := range a.Links {
		even.add(size, fieldLink, l.encode())
	}
	for _, p := range a.Prefixes {
		value := wire.Writer{}.Prefix(p.Prefix)
		if p.External {
			value = value.Uint8(prefixExternal)
		}
		odd.add(size, fieldPrefix, value)
	}
	if len(even) == 1 && len(odd) == 1 && len(even[0])+len(odd[0]) <= size {
		return [][]byte{even[0].Raw(odd[0])}
	}
	parts := make([][]byte, max(2*len(even)-1, 2*len(odd)))
	for i, part := range even {
		parts[2*i] = part
	}
	for i, part := range odd {
		parts[2*i+1] = part
	}
	return parts
}

type packer []wire.Writer

func (p *packer) add(size int, kind uint8, value []byte) {
	field := wire.Writer{}.Field(kind, value)
	if last := len(*p) - 1; last >= 0 && len((*p)[last])+len(field) <= size {
		(*p)[last] = (*p)[last].Raw(field)
		return
	}
	*p = append(*p, field)
}

func (l Link) encode() []byte {
	var flags uint8
	if l.Cost.Suspect() {
		flags |= linkSuspect
	}
	if l.Cost.Backup() {
		flags |= linkBackup
	}
	if l.Limit != 0 {
		flags |= linkContended
	}
	if l.Radios != 0 {
		flags |= linkRadios
	}
	w := wire.Writer{}.Uint64(uint64(l.To)).Uint8(flags).Varint(uint64(l.Cost.Measured()))
	if l.Limit != 0 {
		w = w.Varint(uint64(l.Limit))
	}
	if l.Radios != 0 {
		w = w.Uint8(l.Radios)
	}
	return w
}

func readLink(r *wire.Reader) Link {
	to, flags := proto.NodeID(r.Uint64()), r.Uint8()
	l := Link{To: to, Cost: proto.Cost(r.Varint32())}
	if l.Cost == 0 || l.Cost > proto.MaxLinkCost {
		r.Fail()
	}
	if flags&linkSuspect != 0 {
		l.Cost += proto.SuspectPenalty
	}
	if flags&linkBackup != 0 {
		l.Cost += proto.BackupPenalty
	}
	if flags&linkContended != 0 {
		l.Limit = r.Varint32()
	}
	if flags&linkRadios != 0 {
		l.Radios = r.Uint8()
	}
	return l
}

func readPrefix(r *wire.Reader) proto.Announcement {
	return proto.Announcement{Prefix: r.Prefix(), External: r.More() && r.Uint8()&prefixExternal != 0}
}

// Validate checks one part.
func Validate(body []byte) error {
	r := wire.NewReader(body)
	for r.More() {
		kind, value := r.Field()
		field := wire.NewReader(value)
		switch kind {
		case fieldName:
			if len(value) > proto.MaxName {
				field.Fail()
			}
		case fieldLink:
			readLink(&field)
		case fieldPrefix:
			readPrefix(&field)
		}
		if field.Err() != nil {
			r.Fail()
		}
	}
	return r.Err()
}

// ReadLinks fills in Links, Leaving and Leaf from valid parts, reusing a's memory.
func (a *Advert) ReadLinks(parts iter.Seq[[]byte]) {
	a.Links, a.Leaving, a.Leaf = a.Links[:0], false, false
	for body := range parts {
		for r := wire.NewReader(body); r.More(); {
			switch kind, value := r.Field(); kind {
			case fieldLink:
				field := wire.NewReader(value)
				a.Links = append(a.Links, readLink(&field))
			case fieldLeaving:
				a.Leaving = true
			case fieldLeaf:
				a.Leaf = true
			}
		}
	}
}

// ReadPrefixes fills in Name and Prefixes from valid parts, reusing a's memory.
func (a *Advert) ReadPrefixes(parts iter.Seq[[]byte]) {
	a.Name, a.Prefixes = "", a.Prefixes[:0]
	for body := range parts {
		for r := wire.NewReader(body); r.More(); {
			switch kind, value := r.Field(); kind {
			case fieldName:
				a.Name = string(value)
			case fieldPrefix:
				field := wire.NewReader(value)
				a.Prefixes = append(a.Prefixes, readPrefix(&field))
			}
		}
	}
}
