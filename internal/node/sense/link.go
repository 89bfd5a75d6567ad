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

	introduced   bool // peer is complete and current
	answered     bool // a probe of ours has come back since it was introduced
	foundAt      proto.Time
	heardAt      proto.Time // the last control frame: data does not prove that the agent lives
	introducedAt proto.Time
	helloAt      proto.Time
	helloDue     proto.Time
	changedAt    proto.Time
	// dueAt spares a crowd's links a visit for each frame. Whatever changes a link clears it.
	dueAt  proto.Time
	warned struct{ oneWay, sharedAddr bool }

	probing
	liveness
	beating
	hellos   hellos
	size     sizeCheck
	lopsided lopsided

	lossIn              lossMeter
	lossOut             float64
	pricedIn, pricedOut pricedLoss
	rtt                 rttMeter
	load                loadMeter
	rate                linkRate
	tag                 priceTag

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
	cost := l.tag.cost
	if l.mirrored != nil {
		cost = l.mirrored.Cost
	}
	if l.port.Backup || l.peerBackup || l.held || l.size.failed {
		cost += proto.BackupPenalty
	}
	if l.state == Suspect {
		cost += proto.SuspectPenalty
	}
	return cost
}

// Neighbor describes the link to an algorithm.
func (l *Link) Neighbor() proto.Neighbor {
	return proto.Neighbor{
		ID: l.peer.ID, Boot: l.peer.Boot, Name: l.peer.Name,
		Cost: l.Cost(), Capacity: l.tag.capacity, Contended: l.tag.contended,
		RTT: l.rtt.recent, Loss: 1 - (1-l.lossIn.ratio())*(1-l.lossOut), Load: l.load.busier(),
	}
}

// Reach is the share of our broadcasts that the neighbour hears, or 0 if it cannot be counted on to take them.
func (l *Link) Reach() float64 {
	if !l.measuredByHellos() || !l.peer.Capabilities.Has(SharesAir) {
		return 0
	}
	return float64(max(l.hellos.outbound(), 1)) / whole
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
	HeldDown        bool          // it has failed too often to be trusted yet
	Lopsided        bool          // it passes few frames in one direction
	SmallMTU        bool          // frames of the interface's MTU do not get through
}

// Details reads the link's measurements.
func (l *Link) Details(now proto.Time) Details {
	capacity, source := l.capacity()
	d := Details{
		State: l.state, Since: now.Sub(l.changedAt),
		RTT: l.rtt.recent, BaseRTT: l.rtt.base(),
		LossIn: l.lossIn.ratio(), LossOut: l.lossOut,
		LoadIn: l.load.in, LoadOut: l.load.out,
		Capacity: capacity, CapacitySource: source,
		SmallMTU: l.size.failed, HeldDown: l.held, Lopsided: l.Lopsided(),
	}
	if l.measuredByHellos() && l.hellos.inbound != 0 {
		d.LossIn, d.LossOut = max(d.LossIn, 1-float64(l.hellos.inbound)/whole), max(d.LossOut, 1-float64(l.hellos.outbound())/whole)
	}
	if m := l.mirrored; m != nil {
		d.RTT, d.BaseRTT, d.LossIn, d.LossOut = m.RTT, m.RTT, m.LossIn, m.LossOut
	}
	if l.port.wireless {
		d.Airtime = l.port.airtime(l, MaxFrame)
	}
	return d
}

func (l *Link) lossy() bool { return max(l.lossIn.ratio(), l.lossOut) >= negligibleLoss }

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
