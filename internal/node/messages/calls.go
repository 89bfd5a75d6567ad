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

func (svc *Service) setCalling(needed bool) {
	if !needed {
		svc.callAt = proto.Never
	} else if svc.callAt == proto.Never {
		svc.callAt, svc.callPause = svc.host.Now(), firstCall
	}
}

func (svc *Service) ownCall(hops uint8) []byte {
	return call{svc.host.Self().ID, svc.session(), svc.serial, hops, svc.host.Now().Add(callLife)}.encode(svc.host.Now())
}

func (svc *Service) dropOldCalls() {
	svc.calls = slices.DeleteFunc(svc.calls, func(c call) bool { return svc.host.Now() >= c.until })
}

// ReceiveCall handles a call from a neighbour.
func (svc *Service) ReceiveCall(body []byte) error {
	now := svc.host.Now()
	c, err := readCall(body, now)
	if err != nil || c.caller == svc.host.Self().ID {
		return err
	}
	if svc.host.Settings().Ferry {
		svc.greet(c.caller)
	}
	svc.dropOldCalls()
	at := slices.IndexFunc(svc.calls, func(old call) bool { return old.caller == c.caller && old.session == c.session })
	if c.hops == 0 || now >= c.until || at >= 0 && svc.calls[at].serial >= c.serial {
		return nil
	}
	if at < 0 && len(svc.calls) == maxCalls || !svc.relays.Allow(now) {
		svc.host.Count("messages_calls_over_limit")
		return nil
	}
	if c.hops = min(c.hops, callHops) - 1; at < 0 {
		svc.calls = append(svc.calls, c)
	} else {
		svc.calls[at] = c
	}
	svc.host.SendCall(0, c.encode(now))
	return nil
}

// news are the calls that a new neighbour should hear.
func (svc *Service) news() (calls [][]byte) {
	ferry := svc.host.Settings().Ferry
	if svc.callAt != proto.Never {
		calls = append(calls, svc.ownCall(callHops))
	} else if ferry && len(svc.finished.streams) > 0 {
		calls = append(calls, svc.ownCall(0)) // it has a list for other ferries
	}
	if svc.dropOldCalls(); !ferry { // which has probably left those callers behind
		for _, c := range svc.calls {
			calls = append(calls, c.encode(svc.host.Now()))
		}
	}
	return calls
}

func (svc *Service) welcome(id proto.NodeID) {
	svc.newcomers = slices.DeleteFunc(svc.newcomers, func(n newcomer) bool { return n.id == id })
	if len(svc.newcomers) < maxNewcomers && len(svc.news()) > 0 {
		svc.newcomers = append(svc.newcomers, newcomer{id, svc.host.Now(), firstRepeat})
		svc.wake()
	}
}

func (svc *Service) tickCalls() proto.Time {
	now := svc.host.Now()
	if now >= svc.callAt {
		svc.serial++
		svc.host.Count("messages_calls")
		svc.host.SendCall(0, svc.ownCall(callHops))
		svc.callAt, svc.callPause = now.Add(svc.callPause), min(2*svc.callPause, longestCall)
	}
	next := svc.callAt
	newcomers := svc.newcomers
	svc.newcomers = nil
	for _, n := range newcomers {
		if now >= n.dueAt {
			for _, c := range svc.news() {
				svc.host.SendCall(n.id, c)
			}
			n.dueAt, n.pause = now.Add(n.pause), 2*n.pause
		}
		if n.pause <= lastRepeat {
			svc.newcomers, next = append(svc.newcomers, n), min(next, n.dueAt)
		}
	}
	return next
}
