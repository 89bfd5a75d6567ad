package cluster

import (
	"hash/fnv"

	"hopd/proto"
)

// salvaged marks the passage of a datagram that was sent again by another way.
const salvaged proto.Passage = 0x40

// deliveryLifetime allows for a salvaged copy that has waited for airtime on several links.
const deliveryLifetime = 4 * copyLifetime

type delivery struct {
	from     proto.NodeID
	body     uint64 // a hash
	service  proto.Service
	salvaged bool
}

// salvage gives a datagram that a neighbour never acknowledged to the head, once.
func (r *router) salvage(now proto.Time, raw proto.Message) {
	m, err := decode(raw)
	if err != nil || m.kind != typeDatagram {
		return
	}
	d := m.datagram
	if d.Passage&salvaged != 0 {
		r.host.Count("cluster_datagrams_lost")
		return
	}
	if r.reportAt <= now.Add(r.discoveryWindow) {
		r.report(now) // or the head would choose the same border
	}
	if d.Hops--; lastOf(d.Trail) == r.self.ID {
		d.Trail = d.Trail[:len(d.Trail)-1] // it did not cross that link
	}
	d.Passage = max(d.Passage, proto.WithinCluster) | salvaged
	r.host.Count("cluster_datagrams_salvaged")
	r.sendToHead(now, message{kind: typeDatagram, datagram: d})
}

// repeats reports whether a datagram has come already, as it may have if only
// acknowledgements were lost. Equal datagrams that were not salvaged are the sender's intent.
func (r *router) repeats(now proto.Time, d *proto.Datagram) bool {
	hash := fnv.New64a()
	hash.Write(d.Body)
	original := delivery{d.From, hash.Sum64(), d.Service, false}
	second := original
	second.salvaged = true
	switch {
	case r.delivered.Has(now, second):
		return true
	case d.Passage&salvaged == 0:
		r.delivered.Add(now, original)
		return false
	}
	return r.delivered.Has(now, original) || !r.delivered.Add(now, second)
}
