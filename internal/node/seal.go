package node

import (
	"iter"
	"net/netip"

	"hopd/internal/node/auth"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// UDPDriver is a Driver some of whose ports carry frames in UDP. Their MAC is zero.
type UDPDriver interface {
	// Endpoints yields the source and destination of each datagram that a frame to the address makes.
	Endpoints(port sense.PortID, to proto.LinkAddr) iter.Seq2[netip.AddrPort, netip.AddrPort]
}

// sealAndSend returns the frame's buffer, which may have grown.
func (n *Node) sealAndSend(frame []byte, sender *auth.Sender, to destination) []byte {
	if n.speech != nil { // whose neighbours know nothing of frames
		return frame
	}
	if udp, ok := n.driver.(UDPDriver); ok && sender.MAC == [6]byte{} && n.guard.Enabled() {
		n.sendBound(udp, frame, sender, to)
		return frame
	}
	return n.sendSealed(frame, sender, to)
}

func (n *Node) sendBound(udp UDPDriver, frame []byte, sender *auth.Sender, to destination) {
	for source, target := range udp.Endpoints(to.port, to.addr) {
		n.sendSealed(auth.Bind(frame, source, target), sender, destination{to.port, proto.LinkAddr{UDP: target}, to.recipient})
	}
}

func (n *Node) sendSealed(frame []byte, sender *auth.Sender, to destination) []byte {
	frame = n.guard.Seal(frame, sender, to.recipient)
	n.counters["frames_sent"]++
	n.counters["bytes_sent"] += uint64(len(frame))
	if !n.IsData(frame) {
		n.sensor.Spend(n.now, to.port, to.addr, len(frame))
	}
	n.driver.Transmit(to.port, to.addr, frame)
	return frame
}
