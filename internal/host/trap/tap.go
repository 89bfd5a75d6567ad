package trap

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"hopd/internal/routing/ippacket"
)

// OpenTap makes a trap without TUN. Its routes lead out of an Ethernet interface
// to that interface's own MAC, where nobody else takes them, and a packet
// socket reads them as they leave.
func OpenTap(index int, mac [6]byte, packets chan<- []byte) (*Trap, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open a packet socket: %w", err)
	}
	t := &Trap{Index: index, MAC: mac, file: os.NewFile(uintptr(fd), "tap"), closed: make(chan struct{})}
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(attachFilter(fd, mac), unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1))
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: index})
	}
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("cannot tap interface %d: %w", index, err)
	}
	go t.pump(t.readTap, packets)
	return t, nil
}

func attachFilter(fd int, mac [6]byte) error {
	raw, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 5},
		bpf.LoadAbsolute{Off: 0, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: binary.BigEndian.Uint32(mac[:]), SkipTrue: 3},
		bpf.LoadAbsolute{Off: 4, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(binary.BigEndian.Uint16(mac[4:])), SkipTrue: 1},
		bpf.RetConstant{Val: maxPacket},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		filter[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

func (t *Trap) readTap(buffer []byte) (n int, err error) {
	const ethernetHeader = 14
	conn, err := t.file.SyscallConn()
	if err != nil {
		return 0, err
	}
	var control [64]byte
	var controlSize int
	if closed := conn.Read(func(fd uintptr) bool {
		n, controlSize, _, _, err = unix.Recvmsg(int(fd), buffer, control[:], 0)
		return !errors.Is(err, unix.EAGAIN)
	}); closed != nil {
		return 0, closed
	}
	if err != nil || n < ethernetHeader {
		return 0, err
	}
	n = copy(buffer, buffer[ethernetHeader:n])
	messages, _ := unix.ParseSocketControlMessage(control[:controlSize]) // none then
	for _, m := range messages {
		if len(m.Data) >= 4 && binary.NativeEndian.Uint32(m.Data)&unix.TP_STATUS_CSUMNOTREADY != 0 {
			ippacket.FinishChecksum(buffer[:n])
		}
	}
	return n, nil
}
