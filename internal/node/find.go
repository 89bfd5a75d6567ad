package node

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"hopd/internal/node/policy"
	"hopd/proto"
)

// What Find's errors wrap.
var (
	ErrUnknownRouter  = errors.New("no router is known")
	ErrUnknownAddress = errors.New("no router within reach announces")
	ErrAmbiguousName  = errors.New("several routers are called")
)

const (
	maxLookups = 64
	// namesakeWait, and as long again as the first answer took, lets a second router of that name answer.
	namesakeWait = 50 * time.Millisecond
)

// Peer is a router of the mesh.
type Peer struct {
	ID   proto.NodeID
	Name string
}

// ParseTarget takes an address; a prefix, as show routes prints it, for its first
// address; 16 hex digits for an ID; and anything else for a name.
func ParseTarget(text string) proto.Target {
	if p, err := netip.ParsePrefix(text); err == nil {
		return proto.Target{Addr: p.Addr().Unmap()}
	}
	if addr, err := netip.ParseAddr(text); err == nil {
		return proto.Target{Addr: addr.Unmap().WithZone("")}
	}
	if id, err := strconv.ParseUint(text, 16, 64); err == nil && len(text) == 16 && id != 0 {
		return proto.Target{ID: proto.NodeID(id)}
	}
	return proto.Target{Name: text}
}

// Find looks for a router by name, ID or address, with a search if the algorithm needs
// one. It calls done once, from a later Run; done may call the node.
func (n *Node) Find(now proto.Time, text string, done func(Peer, error)) {
	n.now = now
	t := ParseTarget(text)
	// A router may be called after an address that it does not announce.
	if named := (proto.Target{Name: text}); t.Addr.IsValid() && n.owner(t.Addr).ID == 0 && n.demand.found(named) {
		t = named
	}
	serviceOf[*finder](n).find(t, done)
}

// owner is the router that packets for an address go to, or zero. A default route owns nothing.
func (n *Node) owner(addr netip.Addr) Peer {
	var best Route
	if own, ok := n.ownAnnouncement(addr); ok {
		best = Route{own, &Path{Dest: n.self.ID, Name: n.self.Name}}
	}
	for r := range n.algorithm.Routes() {
		for _, a := range r.Prefixes {
			if !a.Prefix.Contains(addr) || !n.config.Import.Allows(a.Prefix) {
				continue
			}
			candidate := Route{a, &Path{Dest: r.Dest, Name: r.Name, Cost: r.Cost}}
			if longer := a.Prefix.Bits() - best.Prefix.Bits(); longer > 0 || longer == 0 && candidate.beats(&best) {
				best = candidate
			}
		}
	}
	if best.Prefix.Bits() <= 0 {
		return Peer{}
	}
	return Peer{best.Dest, best.Name}
}

// ownAnnouncement is the one by which this router serves an address. Under an
// on-demand algorithm, a prefix around on_demand is too wide to say where an address is.
func (n *Node) ownAnnouncement(addr netip.Addr) (proto.Announcement, bool) {
	own, ok := policy.LongestMatch(n.self.Prefixes, addr)
	return own, ok && (!n.Trap().Needed || !n.demand.surrounds(own.Prefix))
}

// known answers from what the algorithm and the neighbours have already said.
func (n *Node) known(t proto.Target) (Peer, error) {
	if t.Addr.IsValid() {
		if owner := n.owner(t.Addr); owner.ID != 0 {
			return owner, nil
		}
		return Peer{}, fmt.Errorf("%w %s; see hopd why %[2]s", ErrUnknownAddress, t)
	}
	var found, suspects []Peer
	consider := func(id proto.NodeID, name string, suspect bool) {
		switch {
		case !t.Matches(id, name, nil):
		case suspect: // most often the same router, before it came back under a new ID
			suspects = append(suspects, Peer{id, name})
		default:
			found = append(found, Peer{id, name})
		}
	}
	consider(n.self.ID, n.self.Name, false)
	for id, l := range n.directory() {
		if id != n.self.ID && n.neighbors[id] == nil {
			consider(id, l.name, l.suspect)
		}
	}
	for id, nb := range n.neighbors {
		consider(id, nb.best.Peer().Name, nb.best.Cost().Suspect())
	}
	if len(found) == 0 {
		found = suspects
	}
	switch len(found) {
	case 0:
		return Peer{}, fmt.Errorf("%w as %q; check the name or ID, and that the router is running and within reach", ErrUnknownRouter, t)
	case 1:
		return found[0], nil
	}
	slices.SortFunc(found, func(a, b Peer) int { return cmp.Compare(a.ID, b.ID) })
	var ids []string
	for _, p := range found[:min(len(found), 8)] {
		ids = append(ids, p.ID.String())
	}
	return Peer{}, fmt.Errorf("%w %q; give an ID instead, such as %s", ErrAmbiguousName, t, strings.Join(ids, " or "))
}

type finder struct {
	*Node
	lookups []*lookup
}

type lookup struct {
	target proto.Target
	dueAt  proto.Time // Never during its search
	done   func(Peer, error)
}

func (f *finder) find(t proto.Target, done func(Peer, error)) {
	l, started := &lookup{t, f.now, done}, f.now
	f.lookups = append(f.lookups, l)
	near := t.ID == f.self.ID || f.neighbors[t.ID] != nil || t.Addr.IsValid() && f.owner(t.Addr).ID != 0
	if near || t == (proto.Target{}) || len(t.Name) > proto.MaxName || len(f.lookups) > maxLookups || f.demand.found(t) {
		return
	}
	if s := f.demand.search(t); s != nil {
		l.dueAt = proto.Never
		s.ended = append(s.ended, func(found bool) {
			if l.dueAt = f.now; found && t.Name != "" {
				l.dueAt = f.now.Add(namesakeWait + f.now.Sub(started))
			}
		})
	}
}

func (f *finder) deadline() proto.Time {
	next := proto.Never
	for _, l := range f.lookups {
		next = min(next, l.dueAt)
	}
	return next
}

func (f *finder) tick() {
	lookups := f.lookups
	f.lookups = nil
	for _, l := range lookups {
		if f.now < l.dueAt {
			f.lookups = append(f.lookups, l)
		} else {
			l.done(f.known(l.target))
		}
	}
}
