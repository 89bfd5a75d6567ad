package node

import "hopd/proto"

// The directory indexes the algorithm's routes by router. It is built when it
// is first needed after a change, so a router without datagrams has none.
type directory map[proto.NodeID]listing

type listing struct {
	name        string
	via, backup proto.NodeID
	hops        int
	suspect     bool
}

func (n *Node) directory() directory {
	if n.listed == nil {
		n.listed = directory{}
		for r := range n.algorithm.Routes() {
			l := listing{name: r.Name, backup: r.Backup, hops: r.Hops, suspect: r.Cost.Suspect()}
			if len(r.Via) > 0 {
				l.via = r.Via[0].Neighbor
			}
			n.listed[r.Dest] = l
		}
	}
	return n.listed
}

// algorithmChanged drops all that was derived from the algorithm's routes.
func (n *Node) algorithmChanged() {
	n.routing.changed, n.listed = true, nil
	n.demand.routesChanged()
	serviceOf[*mail](n).service.RoutesChanged()
}

// nextHop is the neighbour that leads to a router, or zero. As for the kernel,
// a suspect one is the last resort.
func (n *Node) nextHop(to proto.NodeID) (lastResort proto.NodeID) {
	l := n.directory()[to]
	for _, id := range [...]proto.NodeID{l.via, l.backup, to} {
		switch nb := n.neighbors[id]; {
		case nb == nil:
		case !nb.best.Cost().Suspect():
			return id
		case lastResort == 0:
			lastResort = id
		}
	}
	return lastResort
}
