package linkmon

import (
	"encoding/binary"
	"net"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"hopd/proto"
)

// groupMAC is a locally administered multicast address that spells "hopd".
var groupMAC = [6]byte{0x03, 'h', 'o', 'p', 'd', 0}

type rawTransport struct {
	*socket
	conn  *packet.Conn
	index int
}

func openRaw(iface Interface) (transport, error) {
	conn, err := packet.Listen(&net.Interface{Index: iface.Index}, packet.Datagram, proto.EtherType, nil)
	if err != nil {
		return nil, err
	}
	t := &rawTransport{conn: conn, index: iface.Index}
	if t.socket, err = newSocket(conn); err == nil {
		err = conn.JoinGroup(groupMAC[:])
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return t, nil
}

func (t *rawTransport) send(to proto.LinkAddr, frame []byte) error {
	if to.IsGroup() {
		to.MAC = groupMAC
	}
	networkOrder := binary.NativeEndian.Uint16([]byte{proto.EtherType >> 8, proto.EtherType & 0xff})
	addr := unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: networkOrder, Ifindex: int32(t.index), Halen: 6}
	copy(addr.Addr[:], to.MAC[:])
	return withDescriptor(t.raw, func(fd int) error { return quickSend(fd, frame, &addr) })
}

func (t *rawTransport) receive() (Event, error) {
	for {
		r, err := t.read()
		if err != nil {
			return Event{}, err
		}
		// The socket also gets the frames of the interface's VLANs, and on a hub other routers' unicast.
		from := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&t.from))
		if int(from.Ifindex) == t.index && from.Pkttype != unix.PACKET_OTHERHOST && from.Addr[0]&1 == 0 {
			return Event{Peer: proto.LinkAddr{MAC: [6]byte(from.Addr[:6])}, Frame: r.frame, Arrived: r.arrived}, nil
		}
	}
}

func (*rawTransport) update(Interface, Settings) error { return nil }

// close does not wait: the kernel takes tens of milliseconds to release a packet socket.
func (t *rawTransport) close() { go t.conn.Close() }
