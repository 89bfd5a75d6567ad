package node

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/node/airtime"
	"hopd/internal/node/auth"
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
	confirmed bool // the sender has said that it refuses ours
}

// typeRefusal tells a sender that its frames lack our key. It has no body.
const typeRefusal proto.MessageType = 17

func isRefusal(f *proto.Frame) bool { return auth.Signed(f) && f.Messages[0].Type == typeRefusal }

func (n *Node) refusalOf(port sense.PortID, from proto.LinkAddr) int {
	return slices.IndexFunc(n.refusals, func(r refusal) bool { return r.port == port && r.from == from })
}

// tellRefused answers a newcomer's first frame, or it would know nothing until our next hello.
func (n *Node) tellRefused(port sense.PortID, from proto.LinkAddr, f *proto.Frame) {
	at := n.refusalOf(port, from)
	if known := at >= 0 && n.now.Sub(n.refusals[at].at) < n.config.DeadTime; !known && !isRefusal(f) && n.refusalsTold.Allow(n.now) {
		n.queue(destination{port, from, f.Sender}, proto.Message{Type: typeRefusal}, airtime.Greeting)
	}
}

func (n *Node) noteRefusal(port sense.PortID, from proto.LinkAddr, objection explain.Objection) {
	confirmed := false
	if at := n.refusalOf(port, from); at >= 0 {
		confirmed, n.refusals = n.refusals[at].confirmed, slices.Delete(n.refusals, at, at+1)
	}
	if len(n.refusals) == maxTroubles {
		n.refusals = slices.Delete(n.refusals, 0, 1)
	}
	n.refusals = append(n.refusals, refusal{port, from, objection, n.now, confirmed})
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
		return r.objection == explain.Signed && !r.confirmed
	}
	d := l.Details(now)
	return d.State == sense.Up || r.objection == explain.Signed && !r.confirmed && d.Since < moment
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
