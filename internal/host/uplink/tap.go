package uplink

import (
	"encoding/binary"
	"maps"
	"os"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

const (
	// A window's worth of packets draws as many errors, and one will do until TCP tries again.
	repeatGap = 150 * time.Millisecond
	// In a second, this many errors are passed on. A flow stalls for want of "too big", and seldom for another.
	mostTooBig, mostOthers = 50, 5
	// readGap bounds the work that a flood of errors makes.
	readGap = time.Millisecond
)

// Tap sees the ICMP errors that come in by some interfaces.
type Tap struct {
	files []*os.File

	mu     sync.Mutex
	seen   map[string]time.Time
	second time.Time
	counts map[bool]int // by tooBig
}

// OpenTap calls report, from goroutines of its own, with a bounded number of them.
func OpenTap(interfaces []int, report func(FlowError)) (*Tap, error) {
	t := &Tap{seen: map[string]time.Time{}, counts: map[bool]int{}}
	for _, etherType := range []uint16{unix.ETH_P_IP, unix.ETH_P_IPV6} {
		file, err := listen(etherType, errorFilter(interfaces, etherType == unix.ETH_P_IPV6))
		if err != nil {
			t.Close()
			return nil, err
		}
		t.files = append(t.files, file)
		go t.read(file, report)
	}
	return t, nil
}

// Close stops the Tap without waiting, so one more report may come.
func (t *Tap) Close() {
	for _, file := range t.files {
		file.Close()
	}
}

func listen(etherType uint16, filter []bpf.Instruction) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	if err = rtnl.AttachFilter(fd, filter); err == nil {
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))})
	}
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "ICMP errors"), nil
}

// errorFilter looks at the protocol first, since every packet that the gateway forwards meets it.
func errorFilter(interfaces []int, ipv6 bool) []bpf.Instruction {
	const snapshot = 256
	drop, pass := bpf.RetConstant{}, bpf.RetConstant{Val: snapshot}
	protocolAt, protocol, types := uint32(9), uint32(unix.IPPROTO_ICMP), errorTypes4
	var findMessage bpf.Instruction = bpf.LoadMemShift{}
	if ipv6 {
		protocolAt, protocol, types, findMessage = 6, unix.IPPROTO_ICMPV6, errorTypes6, bpf.LoadConstant{Dst: bpf.RegX, Val: 40}
	}
	p := []bpf.Instruction{
		bpf.LoadAbsolute{Off: protocolAt, Size: 1}, bpf.JumpIf{Val: protocol, SkipTrue: 1}, drop,
		bpf.LoadExtension{Num: bpf.ExtType}, bpf.JumpIf{Val: unix.PACKET_HOST, SkipTrue: 1}, drop,
		findMessage, bpf.LoadIndirect{Size: 1},
	}
	for i, kind := range types {
		p = append(p, bpf.JumpIf{Val: uint32(kind), SkipTrue: uint8(len(types) - i)})
	}
	p = append(p, drop, bpf.LoadExtension{Num: bpf.ExtInterfaceIndex})
	for _, index := range interfaces {
		p = append(p, bpf.JumpIf{Val: uint32(index), SkipFalse: 1}, pass)
	}
	return append(p, drop)
}

func (t *Tap) read(file *os.File, report func(FlowError)) {
	for buffer := make([]byte, 256); ; time.Sleep(readGap) {
		n, err := file.Read(buffer)
		if err != nil {
			return
		}
		header := 40
		if buffer[0]>>4 == 4 {
			header = 4 * int(buffer[0]&0xf)
		}
		if e, err := ParseError(buffer[min(header, n):n]); err == nil && t.admit(e, time.Now()) {
			report(e)
		}
	}
}

func (t *Tap) admit(e FlowError, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Sub(t.second) >= time.Second {
		t.second = now
		clear(t.counts)
		maps.DeleteFunc(t.seen, func(_ string, at time.Time) bool { return now.Sub(at) >= repeatGap })
	}
	most := mostOthers
	if e.tooBig {
		most = mostTooBig
	}
	if now.Sub(t.seen[e.flow]) < repeatGap || t.counts[e.tooBig] == most {
		return false
	}
	t.seen[e.flow] = now
	t.counts[e.tooBig]++
	return true
}
