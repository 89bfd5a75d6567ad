package linkmon

import (
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
	"hopd/proto"
)

// Counters are the bytes exchanged with a neighbour. Only a radio counts by
// neighbour; on a wire they are the whole interface's.
type Counters struct {
	Sent, Received uint64
	RadioRate      uint64 // bit/s that a radio can deliver to the neighbour; 0 on a wire
	PortRate       uint64 // bit/s of the wired port of a bridge that leads to it, or 0
	Dropped        uint64 // packets, by the interface's queue
}

const (
	// freshFor lets all the neighbours of one interface share a reading.
	freshFor = 20 * time.Millisecond
	// slowGap suits the tables that can only be read whole.
	slowGap = 500 * time.Millisecond
)

type meter struct {
	medium  Medium
	devices []device
	bridged bool
	conn    *rtnl.Conn // nil until the first reading

	readAt, stationsReadAt, slowReadAt time.Time
	whole                              Counters
	known                              bool
	learnedOn                          map[[6]byte]int // a bridge's port for each MAC
}

// Counters reads a neighbour's counters, if it can.
func (p *Port) Counters(peer proto.LinkAddr) (Counters, bool) {
	m, mac := &p.meter, p.MAC(peer)
	if station, ok := m.station(mac); ok {
		return station, true
	}
	if time.Since(m.readAt) > freshFor {
		m.read(p.iface.Index)
	}
	if _, learned := m.learnedOn[mac]; m.bridged && (!learned || time.Since(m.slowReadAt) > slowGap) {
		m.readBridge(p.iface.Index)
	}
	c := m.whole
	for _, d := range m.devices {
		if m.learnedOn[mac] == d.index {
			c.PortRate = d.speed
		}
	}
	return c, m.known
}

func (m *meter) station(mac [6]byte) (Counters, bool) {
	if time.Since(m.stationsReadAt) > freshFor {
		m.stationsReadAt = time.Now()
		for _, d := range m.devices {
			if d.radio != nil {
				_ = d.radio.read() // without its stations, the whole interface's counters serve
			}
		}
	}
	for _, d := range m.devices {
		if station, ok := d.radio.station(mac); ok {
			return station, true
		}
	}
	return Counters{}, false
}

func (m *meter) read(index int) {
	m.readAt, m.known = time.Now(), false
	if m.conn == nil {
		if m.conn, _ = rtnl.Dial(); m.conn == nil { // the next reading tries again
			return
		}
	}
	if t, err := m.conn.TrafficOf(int32(index)); err == nil {
		// They are not among the interface's own counters, and are all that shows of a full fq_codel or cake.
		drops, _ := m.conn.QueueDrops(int32(index)) // a kernel without qdiscs drops nothing there
		m.whole, m.known = Counters{Sent: t.Sent, Received: t.Received, Dropped: uint64(drops)}, true
	}
}

func (m *meter) readBridge(index int) {
	m.slowReadAt, m.learnedOn = time.Now(), map[[6]byte]int{}
	entries, _ := netlink.NeighList(0, unix.AF_BRIDGE) // without them, the slowest port's speed serves
	for _, e := range entries {
		// Old kernels do not name the bridge.
		if len(e.HardwareAddr) == 6 && (e.MasterIndex == index || e.MasterIndex == 0 && e.Flags&netlink.NTF_SELF == 0) {
			m.learnedOn[[6]byte(e.HardwareAddr)] = e.LinkIndex
		}
	}
}

func (m *meter) close() {
	if m.conn != nil {
		m.conn.Close()
		m.conn = nil
	}
	for _, d := range m.devices {
		if d.radio != nil {
			d.radio.close()
		}
	}
}
