package node

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"hopd/internal/node/airtime"
	"hopd/internal/node/auth"
	"hopd/internal/node/explain"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// maxStrangerRate bounds the frames a second that are read from addresses
// without a link. Each costs a table entry and some probes.
const maxStrangerRate = 100

// Receive takes a frame that reached an interface at the time arrived. It keeps no reference to it.
func (n *Node) Receive(now, arrived proto.Time, port sense.PortID, from proto.LinkAddr, raw []byte) {
	n.ReceiveAt(now, arrived, port, from, netip.AddrPort{}, raw)
}

// ReceiveAt is Receive with the UDP address that the frame was sent to, if it came by UDP.
func (n *Node) ReceiveAt(now, arrived proto.Time, port sense.PortID, from proto.LinkAddr, to netip.AddrPort, raw []byte) {
	n.now = now
	if n.ports[port] == nil || from.IsGroup() {
		return
	}
	n.counters["frames_received"]++
	n.sensor.Count(port, from, sense.Inbound, len(raw))
	f := &n.inbound
	size, err := f.Decode(raw)
	switch {
	case errors.Is(err, proto.ErrVersion):
		n.refuse(port, from, "frames_unknown_version", "is in a format that this hopd does not know; upgrade it")
		return
	case err != nil:
		n.refuse(port, from, "frames_malformed", "is malformed")
		return
	case f.Sender == n.self.ID && from.MAC != [6]byte{} && from.MAC == n.ports[port].MAC && n.sensor.HeardItself(now, port, f):
		n.noteOwnFrame(port, from)
		return
	case !n.authenticate(port, from, to, raw[:size], f):
		return
	case n.sensor.Link(port, from) == nil && f.Sender != n.self.ID && !n.strangers.Allow(now):
		n.counters["frames_over_rate"]++
		return
	}
	l, err := n.sensor.Receive(now, arrived, port, from, f)
	if l != nil && n.speaksOurs(l) {
		for _, m := range f.Messages {
			if err == nil {
				err = n.dispatch(f.Sender, m)
			}
		}
	}
	if errors.Is(err, sense.ErrNotUnderstood) {
		n.refuse(port, from, "frames_unknown_version", "needs a capability that this hopd lacks; upgrade it")
	} else if err != nil {
		n.refuse(port, from, "frames_malformed", "is malformed")
	}
}

// noteOwnFrame warns of two interfaces with one MAC that meet on a switch. It
// sends the answers to both by one of them, which the other takes for loss.
func (n *Node) noteOwnFrame(port sense.PortID, from proto.LinkAddr) {
	var names []string
	for _, p := range n.sensor.Ports() {
		if from.MAC != [6]byte{} && n.ports[port].MAC == from.MAC && n.ports[p.ID].MAC == from.MAC {
			names = append(names, p.Name)
		}
	}
	if len(names) > 1 {
		n.complain(proto.Event{Level: proto.Warning, Kind: "shared-mac", Interface: names[0], Text: fmt.Sprintf(
			"%s have the same MAC, %s, and meet on one switch, so their links seem to lose frames; give each its own MAC, or use only one",
			strings.Join(names, " and "), from)})
	}
}

// authenticate reports whether a frame may be acted on.
func (n *Node) authenticate(port sense.PortID, from proto.LinkAddr, to netip.AddrPort, raw []byte, f *proto.Frame) bool {
	if !n.guard.Enabled() {
		if isRefusal(f) {
			n.refuse(port, from, proto.Counter(explain.Signed), "says that ours are refused; copy that router's key block to this one")
			n.refusals[len(n.refusals)-1].confirmed = true
			return false
		}
		if auth.Signed(f) {
			n.noteRefusal(port, from, explain.Signed)
		}
		return true
	}
	verdict, replies := n.guard.Check(n.now, auth.Origin{Port: int(port), Addr: from}, to, n.self.ID, raw, f)
	for _, m := range replies {
		n.queue(destination{port, from, f.Sender}, m, airtime.Liveness)
	}
	switch {
	case verdict == auth.Genuine:
		return true
	case verdict == auth.Unproven:
		n.counters["frames_challenged"]++
	case verdict == auth.Replayed:
		n.counters["frames_replayed"]++
		return false
	case n.config.AcceptUnsigned:
		n.counters["frames_accepted_unsigned"]++
	case verdict == auth.Misaddressed:
		n.refuse(port, from, "frames_misaddressed", "was signed for other addresses; something between the routers relays or translates it")
	case verdict == auth.Unsigned:
		n.tellRefused(port, from, f)
		n.refuse(port, from, "frames_unsigned", "is not signed; give that router this mesh's key")
	default:
		n.tellRefused(port, from, f)
		n.refuse(port, from, "frames_wrong_key", "is not signed with any key of this router")
	}
	return n.config.AcceptUnsigned
}

// refuse counts a bad frame, and now and then says why.
func (n *Node) refuse(port sense.PortID, from proto.LinkAddr, counter proto.Counter, why string) {
	n.counters[counter]++
	n.noteRefusal(port, from, explain.Objection(counter))
	if !n.mayComplain(string(counter)) {
		return
	}
	for _, p := range n.sensor.Ports() {
		if p.ID == port {
			n.driver.Report(proto.Event{
				Level: proto.Warning, Kind: "frame-refused", Interface: p.Name,
				Text: fmt.Sprintf("a frame from %s on %s %s", from, p.Name, why),
			})
		}
	}
}

// complaintGap keeps a lasting fault to a line now and then. The counters have the rest.
const complaintGap = 10 * time.Minute

func (n *Node) mayComplain(kind string) bool {
	if last, ok := n.complaints[kind]; ok && n.now.Sub(last) < complaintGap {
		return false
	}
	n.complaints[kind] = n.now
	return true
}

// complain reports an event, unless it is a warning whose kind was reported lately.
func (n *Node) complain(e proto.Event) {
	if e.Level < proto.Warning || n.mayComplain(e.Kind) {
		n.driver.Report(e)
	}
}
