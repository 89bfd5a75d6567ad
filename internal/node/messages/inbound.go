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

func (o *Office) offered(from proto.NodeID, p offer, way Way) {
	if p.fromCargo {
		way = ByFerry
	}
	a := answer{id: p.id, custody: p.custody, stamp: p.stamp, way: way}
	box := Cargo
	if p.to.means(o.host.Self()) {
		box = Inbox
	}
	if a.verdict = o.judge(box, p); a.verdict != wanted {
		o.send(from, a)
		return
	}
	o.transferring(from)
	parcel := bytes.Clone(p.parcel)
	if len(parcel) == 0 {
		switch part := o.assemblyFor(p); {
		case part == nil:
			a.verdict = pending
		case part.have.count(chunksOf(p.size)) < chunksOf(p.size):
			a.have = part.have
		default:
			parcel = part.parcel
			o.assemblies = slices.DeleteFunc(o.assemblies, func(other *assembly) bool { return other == part })
		}
	}
	if len(parcel) == 0 {
		o.send(from, a)
		return
	}
	it, err := newItem(box, parcel, o.clock()+p.left)
	if err != nil || it.ID != p.id || it.To != p.to || len(it.Body) != p.bodySize {
		o.host.Count("messages_malformed")
		return
	}
	it.way = way
	o.take(it, func(v verdict) {
		a.verdict = v
		o.send(from, a)
	})
}

func (o *Office) judge(box Box, p offer) verdict {
	held := find(o.items, box, p.id)
	switch {
	case held != nil && held.saving:
		return pending
	case o.ledger.has(p.id) || held != nil && box == Inbox:
		return finished
	case box == Cargo && (!p.custody || !o.host.Settings().Ferry):
		return unwanted
	case held != nil || box == Cargo && find(o.items, Outbox, p.id) != nil:
		return carried
	case o.unusable != nil:
		return noStore
	}
	room := o.load(box).plus(p.bodySize).within(o.host.Settings())
	if !room && box == Cargo {
		_, room = o.displaced(p.to, p.bodySize, o.clock()-p.age)
	}
	if !room {
		o.host.Count(proto.Counter("messages_" + box.String() + "_full"))
		return noRoom
	}
	return wanted
}

func (o *Office) take(it *item, done func(verdict)) {
	if it.box == Cargo && !o.makeRoom(it) {
		done(noRoom)
		return
	}
	o.hold(it, func(err error) {
		switch {
		case err != nil:
			done(noStore)
		case it.box == Cargo:
			o.note(proto.Info, "messages_carried", fmt.Sprintf("%s is taken on as cargo", it))
			done(carried)
		default:
			o.host.Count(proto.Counter("messages_received_" + it.way.String()))
			o.note(proto.Debug, "messages_received", fmt.Sprintf("%s has arrived", it))
			done(finished)
		}
	})
}

func (o *Office) assemblyFor(p offer) *assembly {
	now := o.host.Now()
	for _, a := range o.assemblies {
		if a.id == p.id && len(a.parcel) == p.size {
			return a
		}
	}
	if len(o.assemblies) == maxAssemblies {
		at := slices.IndexFunc(o.assemblies, func(a *assembly) bool { return now.Sub(a.touched) > assemblyStall })
		if at < 0 {
			return nil
		}
		o.assemblies = slices.Delete(o.assemblies, at, at+1)
	}
	a := &assembly{id: p.id, parcel: make([]byte, p.size), touched: now}
	o.assemblies = append(o.assemblies, a)
	o.wake()
	return a
}

func chunkOf(parcel []byte, index int) []byte {
	return parcel[min(index*chunkSize, len(parcel)):min((index+1)*chunkSize, len(parcel))]
}

func (o *Office) chunkCame(from proto.NodeID, p chunk) {
	for _, a := range o.assemblies {
		if place := chunkOf(a.parcel, int(p.index)); a.id == p.id && len(place) > 0 && len(place) == len(p.data) {
			copy(place, p.data)
			a.have.set(int(p.index))
			a.touched = o.host.Now()
			o.transferring(from)
		}
	}
}

func (o *Office) tickAssemblies() proto.Time {
	next := proto.Never
	o.assemblies = slices.DeleteFunc(o.assemblies, func(a *assembly) bool { return o.host.Now().Sub(a.touched) >= assemblyLife })
	for _, a := range o.assemblies {
		next = min(next, a.touched.Add(assemblyLife))
	}
	return next
}
