package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"github.com/vishvananda/netlink"
)

// Hidden interfaces are numbered far above those of routers: the kernel delays
// news of carrier by up to a second when a veth and its peer share an index.
const firstHiddenIndex = 1_000_000

// End is a router's interface on a link or a segment.
type End struct {
	Router *Router
	Link   *Link // nil on a segment

	medium *medium
	port   int // the index of its veth peer in the hidden namespace
	name   string
	index  int
	mac    net.HardwareAddr
	faults faults // what a link does to the frames that this end sends
	shaper shaper // the queue for the frames that this end receives
}

// medium is what links and segments have in common.
type medium struct {
	lab    *Lab
	number int
	bridge int // 0 for a link
	ends   []*End
}

// Counters count whole Ethernet frames since an interface was created.
type Counters struct{ TxBytes, TxFrames, RxBytes, RxFrames uint64 }

func (l *Lab) newMedium(bridge int, routers ...*Router) (*medium, error) {
	m := &medium{lab: l, number: l.media, bridge: bridge}
	l.media++
	for _, r := range routers {
		l.lastIndex++
		n := l.lastIndex - firstHiddenIndex
		e := &End{
			Router: r, medium: m, port: l.lastIndex, name: "eth" + strconv.Itoa(len(r.Ends)),
			mac: net.HardwareAddr{0x02, 0x77, 0, byte(n >> 16), byte(n >> 8), byte(n)},
		}
		if err := e.create(); err != nil {
			return nil, err
		}
		r.Ends, m.ends = append(r.Ends, e), append(m.ends, e)
	}
	return m, nil
}

func hiddenName(index int) string { return "hidden" + strconv.Itoa(index) }

func hiddenAttrs(index int) netlink.LinkAttrs {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.Index, attrs.Flags = hiddenName(index), index, net.FlagUp
	return attrs
}

func (e *End) create() error {
	hidden, own := e.medium.lab.hidden.Netlink, e.Router.Netlink
	veth := netlink.NewVeth(hiddenAttrs(e.port))
	veth.MasterIndex, veth.NumTxQueues, veth.NumRxQueues = e.medium.bridge, 1, 1
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = e.name, e.mac, netlink.NsFd(e.Router.file.Fd())
	if err := hidden.LinkAdd(veth); err != nil {
		return fmt.Errorf("cannot create %s (is the veth module loaded?): %w", e, err)
	}
	link, err := own.LinkByName(e.name)
	if err != nil {
		return err
	}
	e.index = link.Attrs().Index
	// Otherwise TCP would cross in 64 kB lumps, lost, queued and counted as one.
	if err := own.LinkSetGSOMaxSegs(link, 1); err != nil {
		return err
	}
	return e.bringUp()
}

func (e *End) bringUp() error {
	if err := e.Router.Netlink.LinkSetUp(device(e.index)); err != nil {
		return err
	}
	return e.settle()
}

// settle asks after both halves of the veth, which makes a recent kernel act
// on a change of carrier now instead of in the background.
func (e *End) settle() error {
	if _, err := e.medium.lab.hidden.Netlink.LinkByIndex(e.port); err != nil {
		return err
	}
	_, err := e.Router.Netlink.LinkByIndex(e.index)
	return err
}

func (e *End) String() string { return e.Router.Name + ":" + e.name }

// Name is the interface's name in its router.
func (e *End) Name() string { return e.name }

// Index is the interface's index in its router.
func (e *End) Index() int { return e.index }

// MAC is the interface's hardware address.
func (e *End) MAC() net.HardwareAddr { return e.mac }

// AddAddress gives the interface an address; it starts with none but IPv6's link-local one.
func (e *End) AddAddress(prefix netip.Prefix) error { return e.Router.addAddress(e.index, prefix) }

// Counters reads the interface's counters.
func (e *End) Counters() (Counters, error) {
	link, err := e.Router.Netlink.LinkByIndex(e.index)
	if err != nil {
		return Counters{}, fmt.Errorf("%s: %w", e, err)
	}
	s := link.Attrs().Statistics
	return Counters{s.TxBytes, s.TxPackets, s.RxBytes, s.RxPackets}, nil
}

// Rename takes the interface down, renames it and brings it up.
func (e *End) Rename(name string) error {
	return e.medium.lab.change(func() error {
		if err := e.Router.Netlink.LinkSetDown(device(e.index)); err != nil {
			return err
		}
		if err := e.Router.Netlink.LinkSetName(device(e.index), name); err != nil {
			return errors.Join(fmt.Errorf("renaming %s to %q: %w", e, name, err), e.bringUp())
		}
		e.name = name
		return e.bringUp()
	})
}

// SetMAC changes the hardware address while the interface stays up.
func (e *End) SetMAC(mac net.HardwareAddr) error {
	return e.medium.lab.change(func() error {
		if err := e.Router.Netlink.LinkSetHardwareAddr(device(e.index), mac); err != nil {
			return err
		}
		e.mac = mac
		return nil
	})
}

// Recreate deletes the interface and makes another with the same name and MAC
// but a new index. The medium's impairments stay.
func (e *End) Recreate() error {
	return e.medium.lab.change(func() error {
		if err := e.medium.lab.filter.release(e); err != nil {
			return err
		}
		if err := e.medium.lab.hidden.Netlink.LinkDel(device(e.port)); err != nil {
			return err
		}
		if err := e.create(); err != nil {
			return err
		}
		wanted := e.shaper
		e.shaper = shaper{}
		if err := e.shape(wanted); err != nil || e.Link == nil {
			return err
		}
		e.Link.stopRelay()
		return errors.Join(e.Link.rewire(), e.Link.applyCarrier())
	})
}
