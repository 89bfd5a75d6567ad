package cluster

import (
	"slices"

	"hopd/proto"
)

const maxSummary = 4

// A summary says enough of a router to tell whether a request may be for it.
type summary struct {
	name     string
	prefixes []proto.Announcement
	partial  bool // it has more prefixes, so only it can say
}

func summarise(self proto.Self) summary {
	s := summary{name: self.Name}
	for _, a := range self.Prefixes {
		if s.partial = len(s.prefixes) == maxSummary; s.partial {
			break
		}
		s.prefixes = append(s.prefixes, proto.Announcement{Prefix: a.Prefix})
	}
	return s
}

func (s summary) equal(o summary) bool {
	return s.name == o.name && s.partial == o.partial && slices.Equal(s.prefixes, o.prefixes)
}

// mayBe reports whether the router is worth asking.
func (s summary) mayBe(id proto.NodeID, t proto.Target) bool {
	return t.Matches(id, s.name, s.prefixes) || s.partial && t.Addr.IsValid()
}

// is reports whether nobody else need be asked. A name may be shared, and part of a network may lie elsewhere.
func (s summary) is(id proto.NodeID, t proto.Target) bool {
	return t.ID == id || slices.ContainsFunc(s.prefixes, func(a proto.Announcement) bool { return a.Prefix.IsSingleIP() && a.Prefix.Addr() == t.Addr })
}
