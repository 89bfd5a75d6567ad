package distancevector

import (
	"hopd/internal/base/wire"
	"hopd/proto"
)

func (r *router) stateFor(p *peer) (state uint8) {
	if !r.start.done {
		state |= stateStarting
	}
	if p.cost.Backup() {
		state |= stateBackup
	}
	if r.leaving || r.transit != proto.Relays {
		state |= stateLeaving
	}
	return state
}

func (r *router) hasNews(p *peer) bool {
	return len(p.fields) > 0 || p.ourState != r.stateFor(p) || r.start.done && (len(p.queue) > 0 || !p.toldAll)
}

// fill appends as much news as a message holds. Routes are encoded only now,
// so one that changes ten times behind a slow link is sent once.
func (r *router) fill(p *peer, body wire.Writer) wire.Writer {
	for r.hasNews(p) {
		switch {
		case len(p.fields) > 0:
			if len(body)+len(p.fields[0]) > proto.MaxBody {
				return body
			}
			body, p.fields = body.Raw(p.fields[0]), p.fields[1:]
		case p.ourState != r.stateFor(p):
			p.ourState = r.stateFor(p)
			p.fields = append(p.fields, wire.Writer{}.Field(fieldState, []byte{p.ourState}))
		case len(p.queue) > 0:
			r.tell(p, p.queue[0])
			p.queue = p.queue[1:]
		default:
			p.toldAll, p.fields = true, append(p.fields, wire.Writer{}.Field(fieldEnd, nil))
		}
	}
	if p.fields = nil; len(p.queue) == 0 {
		p.queue = nil
	}
	return body
}

// tell encodes what a peer must know about one destination.
func (r *router) tell(p *peer, d *destination) {
	x := d.exchange(p)
	if x.requestDue {
		p.fields = append(p.fields, requestField(d.id, x.asked))
		r.host.Count("sequence_requests")
	}
	x.queued, x.requestDue = false, false
	// Poisoned reverse: to our own next hop, the route is unreachable.
	if d.about == nil || d.via == p.id || d.id == p.id || d.hops >= maxHops || r.transit == proto.NoTransit && d != r.own {
		if x.told != nil {
			x.told, p.fields = nil, append(p.fields, retractField(d.id))
		}
		return
	}
	describe := x.told != d.about
	if describe {
		for _, part := range d.about.parts {
			p.fields = append(p.fields, wire.Writer{}.Field(fieldPart, part))
		}
	}
	x.told, p.fields = d.about, append(p.fields, routeField(d.id, d.route, describe))
}
