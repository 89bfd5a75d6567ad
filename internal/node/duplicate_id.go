package node

import (
	"fmt"
	"time"

	"hopd/proto"
)

// idChangeGap spares the flash if someone keeps claiming our ID.
const idChangeGap = 10 * time.Minute

// Routers cloned from one image share an ID. Of two such routers, the one with
// the lower Boot takes a new one.
type idChange struct {
	due    bool
	done   bool
	doneAt proto.Time
}

func (n *Node) duplicateIDFound(theirs, ours uint32) {
	n.counters["id_conflicts"]++
	if theirs > ours && (!n.idChange.done || n.now.Sub(n.idChange.doneAt) > idChangeGap) {
		n.idChange.due = true // the caller is part of what must be replaced
		return
	}
	n.complain(proto.Event{Level: proto.Warning, Kind: "duplicate-id", Text: fmt.Sprintf(
		"another router has this one's ID, %s, and should now take a new one; was its state directory copied?", n.self.ID)})
}

func (n *Node) takeNewID() {
	n.Goodbye(0)
	n.keepRoutes()
	old := n.self.ID
	n.self.ID, n.boot = proto.NodeID(n.rand.Uint64()|1<<63), n.rand.Uint32()
	n.idChange = idChange{done: true, doneAt: n.now}
	n.driver.SaveID(n.self.ID)
	n.driver.Report(proto.Event{Level: proto.Warning, Kind: "id-changed", Text: fmt.Sprintf(
		"another router has the ID %s, so this one is now %s; was its state directory copied?", old, n.self.ID)})
	n.sensor.Configure(n.now, n.senseConfig(), n.identity())
	n.startAlgorithm()
}
