package messages

import (
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/base/wire"
	"hopd/proto"
)

// Ferries do not advertise, so a mesh without messages stays quiet. Instead a
// router with stranded messages floods a call. The others remember it and
// repeat it to each new neighbour, so a ferry hears it wherever it lands.
const (
	maxCalls                = 256
	callHops                = 32
	callLife                = 200 * time.Second
	firstCall, longestCall  = time.Second, time.Minute
	firstRepeat, lastRepeat = 100 * time.Millisecond, 4 * time.Second
	maxNewcomers            = 64
)

type call struct {
	caller  proto.NodeID
	session uint64
	serial  uint32
	hops    uint8 // that it may still be relayed
	until   proto.Time
}

func (c call) encode(now proto.Time) []byte {
	w := wire.Writer{}.Uint64(uint64(c.caller)).Uint64(c.session).Varint(uint64(c.serial)).Uint8(c.hops)
	return appendDuration(w, c.until.Sub(now))
}

func readCall(b []byte, now proto.Time) (call, error) {
	r := wire.NewReader(b)
	c := call{proto.NodeID(r.Uint64()), r.Uint64(), r.Varint32(), r.Uint8(), now.Add(readDuration(&r, callLife))}
	if c.caller == 0 {
		r.Fail()
	}
	return c, r.Err()
}

type calling struct {
	callAt    proto.Time // Never while nothing is stranded
	callPause time.Duration
	serial    uint32
	calls     []call // of other routers
	relays    pace.Bucket
	newcomers []newcomer
}

// A newcomer is told the calls several times, since its link is probably still poor.
type newcomer struct {
	id    proto.NodeID
	dueAt proto.Time
	pause time.Duration
}

func (o *Office) setCalling(needed bool) {
	if !needed {
		o.callAt = proto.Never
	} else if o.callAt == proto.Never {
		o.callAt, o.callPause = o.host.Now(), firstCall
	}
}

func (o *Office) ownCall(hops uint8) []byte {
	return call{o.host.Self().ID, o.session(), o.serial, hops, o.host.Now().Add(callLife)}.encode(o.host.Now())
}

func (o *Office) dropOldCalls() {
	o.calls = slices.DeleteFunc(o.calls, func(c call) bool { return o.host.Now() >= c.until })
}

// ReceiveCall handles a call from a neighbour.
func (o *Office) ReceiveCall(body []byte) error {
	now := o.host.Now()
	c, err := readCall(body, now)
	if err != nil || c.caller == o.host.Self().ID {
		return err
	}
	if o.host.Settings().Ferry {
		o.greet(c.caller)
	}
	o.dropOldCalls()
	at := slices.IndexFunc(o.calls, func(old call) bool { return old.caller == c.caller && old.session == c.session })
	if c.hops == 0 || now >= c.until || at >= 0 && o.calls[at].serial >= c.serial {
		return nil
	}
	if at < 0 && len(o.calls) == maxCalls || !o.relays.Allow(now) {
		o.host.Count("messages_calls_over_limit")
		return nil
	}
	if c.hops = min(c.hops, callHops) - 1; at < 0 {
		o.calls = append(o.calls, c)
	} else {
		o.calls[at] = c
	}
	o.host.SendCall(0, c.encode(now))
	return nil
}

// news are the calls that a new neighbour should hear.
func (o *Office) news() (calls [][]byte) {
	ferry := o.host.Settings().Ferry
	if o.callAt != proto.Never {
		calls = append(calls, o.ownCall(callHops))
	} else if ferry && len(o.ledger.accounts) > 0 {
		calls = append(calls, o.ownCall(0)) // it has a list for other ferries
	}
	if o.dropOldCalls(); !ferry { // which has probably left those callers behind
		for _, c := range o.calls {
			calls = append(calls, c.encode(o.host.Now()))
		}
	}
	return calls
}

func (o *Office) welcome(id proto.NodeID) {
	o.newcomers = slices.DeleteFunc(o.newcomers, func(n newcomer) bool { return n.id == id })
	if len(o.newcomers) < maxNewcomers && len(o.news()) > 0 {
		o.newcomers = append(o.newcomers, newcomer{id, o.host.Now(), firstRepeat})
		o.wake()
	}
}

func (o *Office) tickCalls() proto.Time {
	now := o.host.Now()
	if now >= o.callAt {
		o.serial++
		o.host.Count("messages_calls")
		o.host.SendCall(0, o.ownCall(callHops))
		o.callAt, o.callPause = now.Add(o.callPause), min(2*o.callPause, longestCall)
	}
	next := o.callAt
	newcomers := o.newcomers
	o.newcomers = nil
	for _, n := range newcomers {
		if now >= n.dueAt {
			for _, c := range o.news() {
				o.host.SendCall(n.id, c)
			}
			n.dueAt, n.pause = now.Add(n.pause), 2*n.pause
		}
		if n.pause <= lastRepeat {
			o.newcomers, next = append(o.newcomers, n), min(next, n.dueAt)
		}
	}
	return next
}
