package linkmon

import (
	"maps"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
	"hopd/proto"
)

// Counters are the bytes exchanged with a neighbour. Only a radio counts by
// neighbour; on a wire they are the whole interface's.
type Counters struct {
	Sent, Received uint64
	Own            bool   // they are this neighbour's alone
	RadioRate      uint64 // bit/s that a radio can deliver to the neighbour; 0 if it does not tell
	PortRate       uint64 // bit/s of the wired port of a bridge that leads to it, or 0
	Dropped        uint64 // packets, by the interface's queue
}

// A reading is what the drivers told at one time. It never changes.
type reading struct {
	medium    Medium
	whole     Counters
	known     bool
	stations  map[[6]byte]Counters
	portRates map[[6]byte]uint64
}

// A meter asks the drivers, on a goroutine of its own. A station dump runs inside
// the system call, where no deadline ends it, and ath10k may take a second for each station.
type meter struct {
	wanted   chan struct{}
	toSurvey atomic.Pointer[Interface]
	latest   atomic.Pointer[reading]
}

// drivers is what can be asked about one interface.
type drivers interface {
	read() *reading
	close()
}

// Sample asks for an Event with Sampled set, once Counters has new figures.
func (p *Port) Sample() {
	select {
	case p.meter.wanted <- struct{}{}:
	default: // one is waiting already
	}
}

// Survey asks for an Event with Surveyed set, once Medium is up to date. Call it whenever the carrier returns.
func (p *Port) Survey() {
	p.meter.toSurvey.Store(new(p.iface))
	p.Sample()
}

func (p *Port) startMeter(open func(Interface) drivers) {
	p.meter.wanted = make(chan struct{}, 1)
	p.meter.latest.Store(&reading{})
	go p.runMeter(open)
}

func (p *Port) runMeter(open func(Interface) drivers) {
	var d drivers
	for {
		select {
		case <-p.done:
			if d != nil {
				d.close()
			}
			return
		case <-p.meter.wanted:
		}
		iface := p.meter.toSurvey.Swap(nil)
		if iface != nil {
			if d != nil {
				d.close()
			}
			d = open(*iface)
		}
		if d != nil {
			p.meter.latest.Store(d.read())
			p.deliver(Event{Port: p, Sampled: true, Surveyed: iface != nil})
		}
	}
}

// Medium is as the drivers told it at the last survey.
func (p *Port) Medium() Medium { return p.meter.latest.Load().medium }

// Counters gives a neighbour's counters as of the last sample, if there are any.
func (p *Port) Counters(peer proto.LinkAddr) (Counters, bool) {
	r, mac := p.meter.latest.Load(), p.MAC(peer)
	if station, ok := r.stations[mac]; ok {
		return station, true
	}
	c := r.whole
	c.PortRate = r.portRates[mac]
	return c, r.known
}

func (k *kernelDrivers) read() *reading {
	r := &reading{medium: k.medium, stations: map[[6]byte]Counters{}}
	for _, d := range k.devices {
		if d.radio != nil {
			_ = d.radio.read() // without its stations, the whole interface's counters serve
			maps.Copy(r.stations, d.radio.stations)
		}
	}
	r.whole, r.known = k.readInterface()
	if k.bridged {
		r.portRates = k.readBridge()
	}
	return r
}

func (k *kernelDrivers) readInterface() (_ Counters, ok bool) {
	if k.conn == nil {
		k.conn, _ = rtnl.Dial() // the next reading tries again
	}
	if k.conn == nil {
		return Counters{}, false
	}
	t, err := k.conn.TrafficOf(int32(k.index))
	// They are not among the interface's own counters, and are all that shows of a full fq_codel or cake.
	drops, _ := k.conn.QueueDrops(int32(k.index)) // a kernel without qdiscs drops nothing there
	return Counters{Sent: t.Sent, Received: t.Received, Dropped: uint64(drops)}, err == nil
}

func (k *kernelDrivers) readBridge() map[[6]byte]uint64 {
	rates := map[[6]byte]uint64{}
	entries, _ := netlink.NeighList(0, unix.AF_BRIDGE) // without them, the slowest port's speed serves
	for _, e := range entries {
		// Old kernels do not name the bridge.
		ours := e.MasterIndex == k.index || e.MasterIndex == 0 && e.Flags&netlink.NTF_SELF == 0
		for _, d := range k.devices {
			if ours && len(e.HardwareAddr) == 6 && d.index == e.LinkIndex {
				rates[[6]byte(e.HardwareAddr)] = d.speed
			}
		}
	}
	return rates
}

func (k *kernelDrivers) close() {
	if k.conn != nil {
		k.conn.Close()
	}
	for _, d := range k.devices {
		if d.radio != nil {
			d.radio.close()
		}
	}
}
