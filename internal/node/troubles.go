package node

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// maxTroubles of each kind are enough to show what is wrong.
const maxTroubles = 16

// A refusal is the latest objection to one sender's frames.
type refusal struct {
	port      sense.PortID
	from      proto.LinkAddr
	objection explain.Objection
	at        proto.Time
}

func (n *Node) noteRefusal(port sense.PortID, from proto.LinkAddr, objection explain.Objection) {
	n.refusals = slices.DeleteFunc(n.refusals, func(r refusal) bool { return r.port == port && r.from == from })
	if len(n.refusals) == maxTroubles {
		n.refusals = slices.Delete(n.refusals, 0, 1)
	}
	n.refusals = append(n.refusals, refusal{port, from, objection, n.now})
}

// Troubles lists what is wrong now.
func (n *Node) Troubles(now proto.Time) explain.Troubles {
	return explain.Troubles{Strangers: n.refused(now), Duplicates: n.duplicates(), Captures: n.captures()}
}

// refused lists the senders that have neither fallen silent nor become neighbours.
func (n *Node) refused(now proto.Time) (list []explain.Stranger) {
	for _, p := range n.sensor.Ports() {
		for _, r := range n.refusals {
			l := n.sensor.Link(r.port, r.from)
			if r.port == p.ID && now.Sub(r.at) < n.config.DeadTime && !n.excused(now, r, l) {
				list = append(list, explain.Stranger{Address: r.from.String(), Interface: p.Name, Objection: r.objection})
			}
		}
	}
	return list
}

// excused reports whether a sender's link works after all. One that signs may
// also accept our unsigned frames, and gets a moment to show it.
func (n *Node) excused(now proto.Time, r refusal, l *sense.Link) bool {
	const moment = 2 * time.Second
	if l == nil {
		return r.objection == explain.Signed
	}
	d := l.Details(now)
	return d.State == sense.Up || r.objection == explain.Signed && d.Since < moment
}

func (n *Node) duplicates() (list []explain.Duplicate) {
	owners := map[netip.Prefix]Peer{}
	claim := func(p Peer, prefixes []proto.Announcement) {
		for _, a := range prefixes {
			switch owner, taken := owners[a.Prefix]; {
			case !n.exclusive(a):
			case !taken:
				owners[a.Prefix] = p
			case owner.ID != p.ID && len(list) < maxTroubles:
				list = append(list, explain.Duplicate{Address: explain.Spell(a.Prefix), Routers: [2]string{owner.describe(), p.describe()}})
			}
		}
	}
	claim(Peer{n.self.ID, n.self.Name}, n.self.Prefixes)
	for r := range n.algorithm.Routes() {
		if !r.Cost.Suspect() { // as in noticeDuplicate
			claim(Peer{r.Dest, r.Name}, r.Prefixes)
		}
	}
	return list
}

// describe adds the ID, since routers that share an address often share a name.
func (p Peer) describe() string { return p.Name + " (" + p.ID.String() + ")" }
