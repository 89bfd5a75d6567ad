package node

import (
	"errors"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/wire"
	"hopd/internal/routing/datagram"
	"hopd/proto"
)

const maxEchoes = 64

// ErrNoReply means that an echo request was sent, and not answered in time.
var ErrNoReply = errors.New("no reply")

var errBusy = errors.New("too many pings are under way; try again")

// Echo is the outcome of one ping.
type Echo struct {
	Peer    Peer
	RTT     time.Duration
	Hops    int
	Passage proto.Passage
	// Trail lists the routers that a traced request passed. Without a reply,
	// it goes as far as the request is known to have come.
	Trail []proto.NodeID
}

// Ping sends one echo request, and calls done once, from this call or a later Run.
func (n *Node) Ping(now proto.Time, to proto.NodeID, traced bool, timeout time.Duration, done func(Echo, error)) {
	n.now = now
	p := serviceOf[*pinger](n)
	e := &echo{token: n.rand.Uint32(), to: to, sentAt: now, endsAt: now.Add(timeout), done: done}
	err := errBusy
	if len(p.echoes) < maxEchoes {
		err = n.post.send(proto.Datagram{To: to, Service: serviceEchoRequest, Traced: traced, Body: wire.Writer{}.Uint32(e.token)})
	}
	if err != nil {
		done(Echo{}, err)
		return
	}
	p.echoes = append(p.echoes, e)
}

type pinger struct {
	*Node
	echoes  []*echo
	replies pace.Bucket
}

type echo struct {
	token          uint32
	to             proto.NodeID
	sentAt, endsAt proto.Time
	trail          []proto.NodeID
	done           func(Echo, error)
}

func newPinger(n *Node) service {
	p := &pinger{Node: n, replies: pace.Bucket{Every: 2 * time.Millisecond, Burst: 500}}
	n.handleDatagrams(serviceEchoRequest, p.reply)
	n.handleDatagrams(serviceEchoReply, p.hear)
	n.post.passing = p.reply
	return p
}

// reply answers a request for this router, or a traced one that passes through it.
func (p *pinger) reply(request proto.Datagram) {
	r := wire.NewReader(request.Body)
	token := r.Uint32()
	if request.Service != serviceEchoRequest || r.Err() != nil || !p.replies.Allow(p.now) {
		return
	}
	w := wire.Writer{}.Uint32(token).Uint8(request.Hops).Uint8(uint8(request.Passage)).Bytes([]byte(p.self.Name))
	_ = p.sendDatagram(request.From, serviceEchoReply, datagram.AppendTrail(w, request.Trail)) // the asker times out
}

func (p *pinger) hear(d proto.Datagram) {
	r := wire.NewReader(d.Body)
	token := r.Uint32()
	result := Echo{Hops: int(r.Uint8()), Passage: proto.Passage(r.Uint8())}
	result.Peer, result.Trail = Peer{d.From, string(r.Bytes())}, datagram.ReadTrail(&r)
	at := slices.IndexFunc(p.echoes, func(e *echo) bool { return e.token == token })
	if r.Err() != nil || at < 0 {
		return
	}
	e := p.echoes[at]
	if d.From == e.to {
		p.echoes, result.RTT = slices.Delete(p.echoes, at, at+1), p.now.Sub(e.sentAt)
		e.done(result, nil)
	} else if len(result.Trail) >= len(e.trail) && len(result.Trail) < proto.MaxTrail {
		e.trail = slices.Concat(result.Trail, []proto.NodeID{d.From})
	}
}

func (p *pinger) deadline() proto.Time {
	next := proto.Never
	for _, e := range p.echoes {
		next = min(next, e.endsAt)
	}
	return next
}

func (p *pinger) tick() {
	echoes := p.echoes
	p.echoes = nil
	for _, e := range echoes {
		if p.now < e.endsAt {
			p.echoes = append(p.echoes, e)
		} else {
			e.done(Echo{Trail: e.trail}, ErrNoReply)
		}
	}
}
