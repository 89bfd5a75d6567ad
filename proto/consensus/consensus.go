// Package consensus finds routes on demand, without a flood. One router at a
// time holds a search: it asks its neighbours, who know theirs, and if the
// target is not within those two hops a vote says who carries on. A dead end
// hands the search back. docs/algorithms/consensus.md has the design.
package consensus

import (
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

type router struct {
	settings
	host  proto.DemandHost
	table *demandroutes.Table

	self      proto.Self
	card      card
	neighbors []*neighbor // by ID
	contacts  []time.Duration
	breaks    []linkBreak // oldest first

	requests []*request
	visits   map[searchID]*visit
	byAge    []*visit
	opened   map[proto.NodeID]int // visits, by opener
	polling  []*visit
	unacked  []*parcel
	votes    []vote // oldest first

	dueAt proto.Time // may be early
}

func (s settings) New(host proto.Host) proto.Algorithm {
	r := &router{settings: s, host: host.(proto.DemandHost), visits: map[searchID]*visit{}, opened: map[proto.NodeID]int{}, dueAt: proto.Never}
	r.table = demandroutes.New(host, typeWithdrawal, r.renew)
	return r
}

func (r *router) Receive(now proto.Time, from proto.NodeID, raw proto.Message) error {
	n := r.neighbor(from)
	switch {
	case n == nil || raw.Type < typeAsk || raw.Type > typeWithdrawal:
		return nil
	case raw.Type == typeWithdrawal:
		return r.table.Receive(now, from, raw.Body)
	case raw.Type == typeCard:
		return r.receiveCard(now, n, raw.Body)
	}
	m, err := decode(raw)
	if err != nil {
		return err
	}
	switch m.kind {
	case typeAsk:
		r.receiveAsk(now, n, &m)
	case typeBallot:
		r.receiveBallot(now, n, &m)
	case typeHandOver:
		r.receiveHandOver(now, n, &m)
	case typeHandBack:
		r.receiveHandBack(now, n, &m)
	case typeOffer:
		r.receiveOffer(now, n, &m)
	case typeAck:
		r.receiveAck(now, n, &m)
	}
	return nil
}

func (r *router) Used(now proto.Time, dest proto.NodeID) { r.table.Used(now, dest) }

func (r *router) Deadline() proto.Time { return min(r.dueAt, r.table.Deadline()) }

func (r *router) wakeAt(at proto.Time) { r.dueAt = min(r.dueAt, at) }

// due reports whether a time has come, and otherwise asks to be woken then.
func (r *router) due(now, at proto.Time) bool {
	if now < at {
		r.wakeAt(at)
	}
	return now >= at
}

func (r *router) Tick(now proto.Time) {
	r.table.Tick(now)
	r.dueAt = proto.Never
	r.forgetVisits(now)
	r.closePolls(now)
	r.resend(now)
	r.retryRequests(now)
	r.giveUpRepairs(now)
}

func (r *router) StateSize() int {
	return r.table.StateSize() + len(r.neighbors) + len(r.requests) + len(r.visits) + len(r.unacked)
}
