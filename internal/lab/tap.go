package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"hopd/proto"
)

// Tap counts what the routers send apart from data, which is IPv4 to a host
// address. Interface counters cannot tell the two apart.
type Tap struct {
	// ControlBytes include Ethernet headers.
	ControlBytes, ControlFrames atomic.Uint64
	// Expiring counts data packets that were sent on the last hop of their TTL, apart from LuckyFlow's.
	Expiring atomic.Uint64

	sockets []*os.File
	readers sync.WaitGroup
}

// The filter cuts each frame to a length that tells its kind.
const (
	tapControl  = 1
	tapExpiring = 2
)

// A frame that carries a packet begins with the first of an algorithm's message types.
const etherTypeAt, firstMessageAt = 12, ethernetHeader + 1 + 8

func (l *Lab) carriesPacket(frame []byte) bool {
	return l.PacketsInFrames && len(frame) > firstMessageAt && binary.BigEndian.Uint16(frame[etherTypeAt:]) == proto.EtherType &&
		proto.MessageType(frame[firstMessageAt]) == proto.FirstAlgorithmType
}

func (l *Lab) tapFilter() ([]bpf.RawInstruction, error) {
	const tos, ttl, destination = ethernetHeader + 1, ethernetHeader + 8, ethernetHeader + 16
	mesh := Range4.Addr().As4()
	var carried []bpf.Instruction
	if l.PacketsInFrames {
		carried = []bpf.Instruction{
			bpf.LoadExtension{Num: bpf.ExtProto},
			bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: proto.EtherType, SkipTrue: 3},
			bpf.LoadAbsolute{Off: firstMessageAt, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(proto.FirstAlgorithmType), SkipTrue: 1},
			bpf.RetConstant{Val: 0},
		}
	}
	return bpf.Assemble(append(carried, []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 12},
		bpf.LoadExtension{Num: bpf.ExtLinkLayerType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.ARPHRD_ETHER, SkipTrue: 10},
		bpf.LoadAbsolute{Off: etherTypeAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.ETH_P_IP, SkipTrue: 7},
		bpf.LoadAbsolute{Off: destination, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(binary.BigEndian.Uint16(mesh[:])), SkipTrue: 5},
		bpf.LoadAbsolute{Off: tos, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(luckyMark[3]), SkipTrue: 4},
		bpf.LoadAbsolute{Off: ttl, Size: 2}, // and the protocol
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: 1<<8 | unix.IPPROTO_UDP, SkipTrue: 2},
		bpf.RetConstant{Val: tapExpiring},
		bpf.RetConstant{Val: tapControl},
		bpf.RetConstant{Val: 0},
	}...))
}

// NewTap starts counting on every router.
func (l *Lab) NewTap() (*Tap, error) {
	t := &Tap{}
	for _, r := range l.Routers {
		// A packet that loops through its own source would otherwise be dropped there, unseen.
		if err := errors.Join(r.SetSysctl("net.ipv4.conf.all.accept_local", "1"), r.Do(func() error { return t.open(l) })); err != nil {
			return nil, errors.Join(fmt.Errorf("%s: cannot count frames: %w", r, err), t.Close())
		}
	}
	for _, socket := range t.sockets {
		t.readers.Go(func() { t.count(socket) })
	}
	return t, nil
}

func (t *Tap) open(l *Lab) error {
	program, err := l.tapFilter()
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(program))
	for i, ins := range program {
		filter[i] = unix.SockFilter{Code: ins.Op, Jt: ins.Jt, Jf: ins.Jf, K: ins.K}
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	t.sockets = append(t.sockets, os.NewFile(uintptr(fd), "tap"))
	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	return errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything}),
	)
}

func (t *Tap) count(socket *os.File) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return
	}
	frame, auxiliary := make([]byte, tapExpiring), make([]byte, 64)
	_ = raw.Read(func(fd uintptr) bool { // until the socket closes
		for {
			switch kind, _, _, _, err := unix.Recvmsg(int(fd), frame, auxiliary, 0); {
			case err != nil:
				return false
			case kind == tapExpiring:
				t.Expiring.Add(1)
			default: // the second field of tpacket_auxdata is the length before the cut
				t.ControlBytes.Add(uint64(binary.NativeEndian.Uint32(auxiliary[unix.CmsgLen(0)+4:])))
				t.ControlFrames.Add(1)
			}
		}
	})
}

// Missed counts the frames that came too fast to be counted, since the last call.
func (t *Tap) Missed() (frames int) {
	for _, socket := range t.sockets {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { // fails only after Close
				if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
					frames += int(stats.Drops)
				}
			})
		}
	}
	return frames
}

// Close stops the counting.
func (t *Tap) Close() error {
	// The kernel takes a grace period over each packet socket, so they wait together.
	errs := make([]error, len(t.sockets))
	for i, socket := range t.sockets {
		t.readers.Go(func() { errs[i] = socket.Close() })
	}
	t.readers.Wait()
	return errors.Join(errs...)
}
