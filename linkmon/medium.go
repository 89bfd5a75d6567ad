package linkmon

import (
	"math"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// Medium is what the drivers tell of the way from an interface to its neighbours.
type Medium struct {
	// Rate is in bit/s, or 0. A neighbour's own rate comes with its Counters.
	Rate uint64
	// Radio is also true of a bridge with a radio among its ports.
	Radio         bool
	BroadcastRate uint64 // bit/s of a radio; 0 if unknown
}

// A member is a port of a bridge.
type member struct {
	index int
	name  string
}

// A device puts frames on the medium: the interface itself, or a port of its bridge.
type device struct {
	index int
	speed uint64
	radio *radio
}

// kernelDrivers are an interface's real ones.
type kernelDrivers struct {
	index   int
	bridged bool
	medium  Medium
	devices []device
	conn    *rtnl.Conn // nil until the first reading
}

// openDrivers asks a bridge's ports, since the bridge reports the speed of its fastest.
func openDrivers(iface Interface) drivers {
	k := &kernelDrivers{index: iface.Index, bridged: len(iface.members) > 0}
	if !iface.Ethernet {
		return k // a tunnel's driver makes a figure up
	}
	members := iface.members
	if !k.bridged {
		members = []member{{iface.Index, iface.Name}}
	}
	for _, port := range members {
		d := device{index: port.index, speed: driverSpeed(port.name)}
		if !cableSpeed(d.speed) {
			d.radio = openRadio(port.index)
		}
		k.devices = append(k.devices, d)
		k.medium.add(d)
	}
	return k
}

func (m *Medium) add(d device) {
	m.Rate = slower(m.Rate, d.speed)
	// Radios outside nl80211, and power-line modems, tell a speed that no cable has.
	m.Radio = m.Radio || d.radio != nil || d.speed != 0 && !cableSpeed(d.speed)
	if d.radio != nil {
		m.BroadcastRate = slower(m.BroadcastRate, d.radio.broadcastRate())
	}
}

// slower takes 0 for unknown.
func slower(a, b uint64) uint64 {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}

// cableSpeed knows Ethernet's speeds, and their sums in a bond.
func cableSpeed(speed uint64) bool {
	const megabit = 1_000_000
	return speed != 0 && speed%(100*megabit) == 0 || slices.Contains([]uint64{10 * megabit, 20 * megabit}, speed)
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
