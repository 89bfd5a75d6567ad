package sense

import (
	"fmt"
	"time"

	"hopd/proto"
)

// State is how far a link can be trusted.
type State uint8

const (
	// OneWay links are heard, but have never answered a probe.
	OneWay State = iota
	// Up links work both ways.
	Up
	// Suspect links have stopped answering, and are used only as a last resort.
	Suspect
)

func (s State) String() string { return [...]string{"one-way", "up", "suspect"}[s] }

// Link leads to one router at one address on one interface.
type Link struct {
	port  *port
	addr  proto.LinkAddr
	peer  Identity
	state State

	introduced, answered    bool       // peer is complete and current; a probe of ours has come back
	mute                    bool       // it has been given up for want of an answer, so reports alone will not bring it back
	heardAt                 proto.Time // the last control frame: data does not prove that the agent lives
	introducedAt, changedAt proto.Time
	excusedUntil            proto.Time // the neighbour is restarting
	contestedAt             proto.Time // another router was heard at its address
	// dueAt spares a crowd's links a visit for each frame. Whatever changes a link clears it.
	dueAt  proto.Time
	warned struct{ oneWay, sharedAddr bool }

	hellos hellos
	probes probes
	watch  watch
	check  check

	rtt        rttMeter
	load       loadMeter
	control    [2]uint64 // bytes of our own frames, by Direction
	countedIn  uint64    // bit/s, whether or not the sockets have seen data
	speed      speedMeter
	schedule   schedule
	bottleneck bottleneck

	price                price
	cost                 proto.Cost
	delay                time.Duration // the base RTT, held
	reserve              reserve
	peerBackup, smallMTU bool

	mirrored *Reading // nil for a link that is sensed here
}

// Port is the interface that the link is on.
func (l *Link) Port() *Port { return &l.port.Port }

// Addr is the neighbour's address on that interface.
func (l *Link) Addr() proto.LinkAddr { return l.addr }

// Peer is the neighbour. Only its ID is known until the link is usable.
func (l *Link) Peer() Identity { return l.peer }

// Usable reports whether the link may carry traffic, if only as a last resort.
func (l *Link) Usable() bool { return l.state != OneWay }

// Cost is the advertised cost, with its penalties.
func (l *Link) Cost() proto.Cost {
	cost := l.cost
	if l.port.Backup || l.peerBackup || l.reserve.fault != "" || l.smallMTU {
		cost += proto.BackupPenalty
	}
	if l.state == Suspect {
		cost += proto.SuspectPenalty
	}
	return cost
}

// Neighbor describes the link to an algorithm.
func (l *Link) Neighbor() proto.Neighbor {
	lost := l.probes.losses()
	return proto.Neighbor{
		ID: l.peer.ID, Boot: l.peer.Boot, Name: l.peer.Name,
		Cost: l.Cost(), Capacity: l.capacity(), Contended: l.price.contended,
		RTT: l.rtt.recent, Loss: 1 - (1-lost[Inbound].ratio())*(1-lost[Outbound].ratio()), Load: max(l.load.in, l.load.out),
	}
}

// Reach is the share of our broadcasts that the neighbour hears, or 0 if the link shares no medium.
func (l *Link) Reach() float64 {
	if !l.port.shared || l.mirrored != nil {
		return 0
	}
	return 1 - l.hellos.losses()[Outbound].ratio()
}

// wireless reports whether frames wait for their turn on the air, and are repeated. A shared
// cable that is slower than its driver says is taken to end at a radio in a box of its own.
func (l *Link) wireless() bool {
	return l.port.Medium == Radio || l.port.shared && l.port.typical != 0
}

// forgetSpeed is for a link that has plainly become another.
func (l *Link) forgetSpeed(now proto.Time) {
	l.speed = speedMeter{}
	l.hellos.peerTime = 0
	l.schedule = newSchedule(now)
}

// Details is all that is known of a link, for an operator.
type Details struct {
	State           State
	Since           time.Duration // in this state
	RTT, BaseRTT    time.Duration
	LossIn, LossOut float64
	LoadIn, LoadOut uint64 // bit/s
	Capacity        uint64 // bit/s
	CapacitySource  CapacitySource
	Airtime         time.Duration // of a full-size frame with its retries; 0 on a wire
	Fault           Fault         // empty unless it is kept in reserve for one
	SmallMTU        bool          // frames of the interface's MTU do not get through
}

// Details reads the link's measurements.
func (l *Link) Details(now proto.Time) Details {
	_, source := l.frameTime(l.price.attempts)
	lost, attempts := l.price.lost, l.hellos.losses()
	d := Details{
		State: l.state, Since: now.Sub(l.changedAt),
		RTT: l.rtt.recent, BaseRTT: l.rtt.base,
		LossIn: max(lost[Inbound], attempts[Inbound]).ratio(), LossOut: max(lost[Outbound], attempts[Outbound]).ratio(),
		LoadIn: l.load.in, LoadOut: l.load.out,
		Capacity: l.capacity(), CapacitySource: source,
		SmallMTU: l.smallMTU, Fault: l.reserve.fault,
	}
	if m := l.mirrored; m != nil {
		d.RTT, d.BaseRTT, d.LossIn, d.LossOut = m.RTT, m.RTT, m.LossIn, m.LossOut
	}
	if l.wireless() {
		d.Airtime = l.port.airtime(l, fullFrame)
	}
	return d
}

// label names the neighbour as well as we can.
func (l *Link) label() string {
	if l.peer.Name != "" {
		return l.peer.Name
	}
	return l.addr.String()
}

// Event makes a log line about the link: "neighbour NAME on INTERFACE " and what.
func (l *Link) Event(level proto.Level, kind, what string) proto.Event {
	return proto.Event{
		Level: level, Kind: kind, Neighbor: l.label(), Interface: l.port.Name,
		Text: fmt.Sprintf("neighbour %s on %s %s", l.label(), l.port.Name, what),
	}
}
