package node

import (
	"iter"
	"net/netip"
	"slices"

	"hopd/internal/node/auth"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// UDPDriver is a Driver some of whose ports carry frames in UDP. Their MAC is zero.
type UDPDriver interface {
	// Endpoints yields the source and destination of each datagram that a frame to the address makes.
	Endpoints(port sense.PortID, to proto.LinkAddr) iter.Seq2[netip.AddrPort, netip.AddrPort]
}

// A sealed frame is ready for the driver.
type sealed struct {
	to    proto.LinkAddr
	frame []byte
}

// seal yields the frames that a draft makes. They may use its buffer, so each is valid until the next.
func (n *Node) seal(d draft) iter.Seq[sealed] {
	return func(yield func(sealed) bool) {
		sender := n.ports[d.port]
		udp, hasUDP := n.driver.(UDPDriver)
		switch {
		case sender == nil, n.speech != nil: // whose neighbours know nothing of frames
		case hasUDP && sender.MAC == [6]byte{} && n.guard.Enabled():
			for source, target := range udp.Endpoints(d.port, d.addr) {
				if !yield(sealed{proto.LinkAddr{UDP: target}, n.guard.Seal(auth.Bind(d.frame, source, target), sender, d.recipient)}) {
					return
				}
			}
		default:
			yield(sealed{d.addr, n.guard.Seal(d.frame, sender, d.recipient)})
		}
	}
}

func (n *Node) sendSealed(port sense.PortID, s sealed) {
	n.counters["frames_sent"]++
	n.counters["bytes_sent"] += uint64(len(s.frame))
	if !n.IsData(s.frame) {
		n.sensor.Spend(n.now, port, s.to, len(s.frame))
	}
	n.driver.Transmit(port, s.to, s.frame)
}

// sendTrain seals all frames before it sends the first, or a slow CPU would pass for a slow link.
func (n *Node) sendTrain(to destination, frames [][]proto.Message) (began, ended proto.Time) {
	var train []sealed
	for _, messages := range frames {
		frame := proto.Frame{Sender: n.self.ID, Messages: messages}.Append(nil)
		train = slices.AppendSeq(train, n.seal(draft{to, frame}))
	}
	began = n.driver.Now()
	for _, s := range train {
		n.sendSealed(to.port, s)
	}
	return began, n.driver.Now()
}
