package linkmon

import (
	"math"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/proto"
)

// Counters are the bytes exchanged with a neighbour. Only a radio counts by
// neighbour; on a wire they are the whole interface's.
type Counters struct {
	Sent, Received uint64
	RadioRate      uint64 // bit/s that a radio can deliver to the neighbour; 0 on a wire
}

// freshFor lets all the neighbours of one interface share a reading.
const freshFor = 20 * time.Millisecond

type meter struct {
	radio  *radio
	readAt time.Time
	whole  Counters
	known  bool
}

// Counters reads a neighbour's counters, if it can.
func (p *Port) Counters(peer proto.LinkAddr) (Counters, bool) {
	m := &p.meter
	if time.Since(m.readAt) > freshFor {
		m.readAt = time.Now()
		link, err := netlink.LinkByIndex(p.iface.Index)
		if m.known = err == nil && link.Attrs().Statistics != nil; m.known {
			m.whole = Counters{Sent: link.Attrs().Statistics.TxBytes, Received: link.Attrs().Statistics.RxBytes}
		}
		if m.radio != nil {
			_ = m.radio.read() // without its stations, the whole interface's counters serve
		}
	}
	if m.radio != nil {
		if c, ok := m.radio.stations[p.MAC(peer)]; ok {
			return c, true
		}
	}
	return m.whole, m.known
}

// Capacity asks the driver for the link's speed in bit/s, and returns 0 if it
// does not know. Call it whenever the carrier returns. A radio's speed depends
// on the neighbour, and comes with its Counters.
func (p *Port) Capacity() uint64 {
	if !p.iface.Ethernet {
		return 0 // a tunnel's driver makes a figure up
	}
	speed := driverSpeed(p.iface.Name)
	if speed == 0 && p.meter.radio == nil {
		p.meter.radio = openRadio(p.iface.Index)
	}
	return speed
}

func (m *meter) close() {
	if m.radio != nil {
		m.radio.close()
	}
}

// driverSpeed uses the old ETHTOOL_GSET, which every kernel since 2.4 answers.
func driverSpeed(name string) uint64 {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0
	}
	defer unix.Close(fd)
	settings := struct { // struct ethtool_cmd
		command   uint32
		_         [8]byte
		speedLow  uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}{command: unix.ETHTOOL_GSET}
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:], name)
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	megabits := uint64(settings.speedHigh)<<16 | uint64(settings.speedLow)
	if errno != 0 || megabits == math.MaxUint16 || megabits == math.MaxUint32 {
		return 0
	}
	return megabits * 1_000_000
}
