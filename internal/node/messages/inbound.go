package messages

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"hopd/proto"
)

const (
	maxAssemblies = 8
	// An assembly outlasts a break, so that a later contact or another ferry can complete it.
	assemblyLife = 10 * time.Minute
	// It gives way to another once it has stalled for this long.
	assemblyStall = 5 * time.Second
)

// An assembly is a parcel of which some chunks have come.
type assembly struct {
	id      ID
	parcel  []byte
	have    bitmap
	touched proto.Time
}

func (svc *Service) offered(from proto.NodeID, p offer, passage Passage) {
	if p.fromCargo {
		passage = ByFerry
	}
	a := answer{id: p.id, custody: p.custody, stamp: p.stamp, passage: passage}
	box := Cargo
	if p.to.means(svc.host.Self()) {
		box = Inbox
	}
	if a.verdict = svc.judge(box, p); a.verdict != wanted {
		svc.send(from, a)
		return
	}
	svc.transferring(from)
	parcel := bytes.Clone(p.parcel)
	if len(parcel) == 0 {
		switch part := svc.assemblyFor(p); {
		case part == nil:
			a.verdict = pending
		case part.have.count(chunksOf(p.size)) < chunksOf(p.size):
			a.have = part.have
		default:
			parcel = part.parcel
			svc.assemblies = slices.DeleteFunc(svc.assemblies, func(other *assembly) bool { return other == part })
		}
	}
	if len(parcel) == 0 {
		svc.send(from, a)
		return
	}
	it, err := newItem(box, parcel, svc.clock()+p.left)
	if err != nil || it.ID != p.id || it.To != p.to || len(it.Body) != p.bodySize {
		svc.host.Count("messages_malformed")
		return
	}
	it.passage = passage
	svc.take(it, func(v verdict) {
		a.verdict = v
		svc.send(from, a)
	})
}

func (svc *Service) judge(box Box, p offer) verdict {
	held := find(svc.items, box, p.id)
	switch {
	case held != nil && held.saving:
		return pending
	case svc.finished.has(p.id) || held != nil && box == Inbox:
		return finished
	case box == Cargo && (!p.custody || !svc.host.Settings().Ferry):
		return unwanted
	case held != nil || box == Cargo && find(svc.items, Outbox, p.id) != nil:
		return carried
	case svc.unusable != nil:
		return noStore
	}
	room := svc.load(box).plus(p.bodySize).within(svc.host.Settings())
	if !room && box == Cargo {
		_, room = svc.displaced(p.to, p.bodySize, svc.clock()-p.age)
	}
	if !room {
		svc.host.Count(proto.Counter("messages_" + box.String() + "_full"))
		return noRoom
	}
	return wanted
}

func (svc *Service) take(it *item, done func(verdict)) {
	if it.box == Cargo && !svc.makeRoom(it) {
		done(noRoom)
		return
	}
	svc.hold(it, func(err error) {
		switch {
		case err != nil:
			done(noStore)
		case it.box == Cargo:
			svc.note(proto.Info, "messages_carried", fmt.Sprintf("%s is taken on as cargo", it))
			done(carried)
		default:
			svc.host.Count(proto.Counter("messages_received_" + it.passage.String()))
			svc.note(proto.Debug, "messages_received", fmt.Sprintf("%s has arrived", it))
			done(finished)
		}
	})
}

func (svc *Service) assemblyFor(p offer) *assembly {
	now := svc.host.Now()
	for _, a := range svc.assemblies {
		if a.id == p.id && len(a.parcel) == p.size {
			return a
		}
	}
	if len(svc.assemblies) == maxAssemblies {
		at := slices.IndexFunc(svc.assemblies, func(a *assembly) bool { return now.Sub(a.touched) > assemblyStall })
		if at < 0 {
			return nil
		}
		svc.assemblies = slices.Delete(svc.assemblies, at, at+1)
	}
	a := &assembly{id: p.id, parcel: make([]byte, p.size), touched: now}
	svc.assemblies = append(svc.assemblies, a)
	svc.wake()
	return a
}

func chunkOf(parcel []byte, index int) []byte {
	return parcel[min(index*chunkSize, len(parcel)):min((index+1)*chunkSize, len(parcel))]
}

func (svc *Service) chunkCame(from proto.NodeID, p chunk) {
	for _, a := range svc.assemblies {
		if place := chunkOf(a.parcel, int(p.index)); a.id == p.id && len(place) > 0 && len(place) == len(p.data) {
			copy(place, p.data)
			a.have.set(int(p.index))
			a.touched = svc.host.Now()
			svc.transferring(from)
		}
	}
}

func (svc *Service) tickAssemblies() proto.Time {
	next := proto.Never
	svc.assemblies = slices.DeleteFunc(svc.assemblies, func(a *assembly) bool { return svc.host.Now().Sub(a.touched) >= assemblyLife })
	for _, a := range svc.assemblies {
		next = min(next, a.touched.Add(assemblyLife))
	}
	return next
}
