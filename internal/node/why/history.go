package why

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/node"
	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

const (
	// maxLost routers are remembered after their routes have gone.
	maxLost = 256
	// keptPrefixes of each let a lost router be found by its address.
	keptPrefixes = 4
	keptNews     = 16
	// newsLifetime is how long news of a link may take to move a route.
	newsLifetime = 3 * time.Second
)

// History remembers the last change of next hop, and of cost, of the route to
// each router. It is apart from the node, so that the simulator does not pay for it.
type History struct {
	// Moved, if set, hears of each change of next hop.
	Moved func(router string, change explain.Change)
	// Moves counts them.
	Moves uint64

	tracks []*track
	byID   map[proto.NodeID]*track
	lost   []*track // oldest first
	news   []linkNews
	round  uint32
}

type track struct {
	node.Peer
	prefixes []netip.Prefix
	link     *sense.Link // nil once lost
	cost     proto.Cost
	shares   int
	round    uint32

	move       *move
	repricedAt proto.Time
	formerCost proto.Cost // zero unless the cost has changed since the move
}

// A move is shared by the routes that made it together.
type move struct {
	at          proto.Time
	what, cause string
}

type moveKind struct {
	from, to *sense.Link
	shares   int
	trend    int // of the cost
}

type linkNews struct {
	proto.Event
	at proto.Time
}

// Hear takes the node's events, which are the causes of its changes.
func (h *History) Hear(now proto.Time, e proto.Event) {
	switch e.Kind {
	case "neighbor-up", "neighbor-back", "neighbor-suspect", "neighbor-lost":
		if len(h.news) == keptNews {
			h.news = slices.Delete(h.news, 0, 1)
		}
		h.news = append(h.news, linkNews{e, now})
	}
}

// Note takes what the node's Routes has just returned.
func (h *History) Note(now proto.Time, v node.View, routes []node.Route) {
	routes = v.WithWithheld(routes) // which are not lost
	_, searches := v.Algorithm().(proto.Searcher)
	if h.round++; h.byID == nil {
		h.byID = map[proto.NodeID]*track{}
	}
	moves := map[moveKind]*move{}
	moveTo := func(t *track, kind moveKind) {
		if moves[kind] == nil {
			moves[kind] = h.describe(now, kind, searches)
		}
		t.link, t.shares, t.move, t.formerCost = kind.to, kind.shares, moves[kind], 0
		if h.Moves++; h.Moved != nil {
			h.Moved(t.Name, explain.Change{What: t.move.what, Cause: t.move.cause})
		}
	}
	var t *track
	for _, r := range routes {
		if t == nil || t.ID != r.Dest {
			t = h.track(r.Dest)
		}
		if t.round != h.round {
			if t.round, t.prefixes = h.round, t.prefixes[:0]; t.Name != r.Name {
				t.Name = r.Name
			}
			if t.link != r.Via[0].Link || t.shares != len(r.Via) {
				moveTo(t, moveKind{t.link, r.Via[0].Link, len(r.Via), cmp.Compare(r.Cost, t.cost)})
			} else if r.Cost != t.cost {
				t.repricedAt, t.formerCost = now, t.cost
			}
			t.cost = r.Cost
		}
		if len(t.prefixes) < keptPrefixes {
			t.prefixes = append(t.prefixes, r.Prefix)
		}
	}
	h.tracks = slices.DeleteFunc(h.tracks, func(t *track) bool {
		if t.round == h.round {
			return false
		}
		moveTo(t, moveKind{from: t.link})
		delete(h.byID, t.ID)
		h.lost = append(h.lost, t)
		return true
	})
	h.lost = slices.Delete(h.lost, 0, max(len(h.lost)-maxLost, 0))
}

func (h *History) track(id proto.NodeID) *track {
	t := h.byID[id]
	if t == nil {
		t = &track{Peer: node.Peer{ID: id}}
		h.byID[id], h.tracks = t, append(h.tracks, t)
		h.lost = slices.DeleteFunc(h.lost, func(t *track) bool { return t.ID == id })
	}
	return t
}

func (h *History) describe(now proto.Time, k moveKind, searches bool) *move {
	m := &move{at: now}
	failure, arrival := h.newsOf(now, k.from, "neighbor-suspect", "neighbor-lost"), h.newsOf(now, k.to, "neighbor-up", "neighbor-back")
	switch {
	case k.from == nil:
		m.what, m.cause = "found through "+nameLink(k.to), arrival
	case k.to == nil:
		m.what, m.cause = "lost; it went through "+nameLink(k.from), cmp.Or(failure, "the router has stopped, withdrawn its addresses or been cut off further on")
		if searches && failure == "" {
			m.cause = "it was idle, or its path failed further on"
		}
	case k.from == k.to && k.shares == 1:
		m.what = "no longer shared: all goes through " + nameLink(k.to)
	case k.from == k.to:
		m.what, m.cause = fmt.Sprintf("shared among %d next hops", k.shares), "a link on the path has been seen full"
	default:
		m.what = "moved from " + nameLink(k.from) + " to " + nameLink(k.to)
		m.cause = cmp.Or(failure, arrival, [...]string{
			"the new path is cheaper than the old one was",
			"the new path costs the same as the old one did, which has failed or lost the tie",
			"the old path has failed further on, or become dearer",
		}[k.trend+1])
	}
	return m
}

// newsOf is the text of a link's latest event, if that is recent and of one of the kinds.
func (h *History) newsOf(now proto.Time, l *sense.Link, kinds ...string) string {
	for _, e := range slices.Backward(h.news) {
		if l != nil && e.Neighbor == l.Peer().Name && e.Interface == l.Port().Name {
			if now.Sub(e.at) < newsLifetime && slices.Contains(kinds, e.Kind) {
				return e.Text
			}
			break
		}
	}
	return ""
}

// lostRouter finds the router that a target last led to.
func (h *History) lostRouter(target proto.Target) *track {
	for _, t := range slices.Backward(h.lost) {
		if target.Matches(t.ID, t.Name, nil) || slices.ContainsFunc(t.prefixes, func(p netip.Prefix) bool { return p.Contains(target.Addr) }) {
			return t
		}
	}
	return nil
}

// changes lists what is remembered of a route, the latest first.
func (t *track) changes(now proto.Time) []explain.Change {
	list := []explain.Change{}
	if t == nil {
		return list
	}
	ago := func(at proto.Time) float64 { return now.Sub(at).Round(time.Millisecond).Seconds() }
	if t.formerCost != 0 {
		list = append(list, explain.Change{AgoS: ago(t.repricedAt), What: "its cost went from " + nameCost(t.formerCost) + " to " + nameCost(t.cost)})
	}
	return append(list, explain.Change{AgoS: ago(t.move.at), What: t.move.what, Cause: t.move.cause})
}
