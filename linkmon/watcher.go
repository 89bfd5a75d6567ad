// Package linkmon is the agent's contact with the network: it follows
// interfaces, carries frames over them, and sees the data that crosses them.
// What to make of all that is decided by the pure code in internal/node/sense.
package linkmon

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// Interface is a network interface at one moment.
type Interface struct {
	Index    int
	Name     string
	MAC      [6]byte
	MTU      int
	Loopback bool
	Ethernet bool   // it has Ethernet headers, so it can carry raw frames
	Up       bool   // administratively
	Carrier  bool   // it is up and can send
	PortOf   string // the bridge or bond that takes its frames, if any
	// Addresses are its global, lasting ones.
	Addresses []netip.Addr
	linkLocal []netip.Addr
	members   []member // of a bridge: its ports that can send
	// Deprecated are those of them that new connections should not come from.
	Deprecated []netip.Addr
	// Changes counts the kernel's news of it. A change that is already undone may still have reset its groups and settings.
	Changes uint32
}

const (
	// listGap between two listings bounds the work that a storm of events makes.
	listGap  = 10 * time.Millisecond
	retryGap = time.Second
)

// Watcher follows the interfaces of the namespace in which it was started.
type Watcher struct {
	events  *rtnl.Events
	conn    *rtnl.Conn
	handle  *netlink.Handle
	updates chan []Interface
	last    []Interface
	changes map[int]uint32 // by index, for the interfaces in last
	closed  atomic.Bool
}

// Watch returns the interfaces as they are now, and follows them from then on.
func Watch() (*Watcher, []Interface, error) {
	events, err := rtnl.Subscribe(rtnl.Filter{})
	if err != nil {
		return nil, nil, err
	}
	conn, err := rtnl.Dial()
	if err != nil {
		events.Close()
		return nil, nil, err
	}
	w := &Watcher{events: events, conn: conn, updates: make(chan []Interface, 1)}
	if w.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE); err == nil {
		w.last, err = w.list()
	}
	if err != nil {
		events.Close()
		conn.Close()
		return nil, nil, fmt.Errorf("list interfaces: %w", err)
	}
	first := w.last
	go w.follow()
	return w, first, nil
}

// Updates holds the latest list of interfaces, after each change.
func (w *Watcher) Updates() <-chan []Interface { return w.updates }

// Refresh looks again now. The kernel may hold back news of a lost carrier for a second.
func (w *Watcher) Refresh() { w.events.Wake() }

// Close stops the Watcher.
func (w *Watcher) Close() {
	w.closed.Store(true)
	w.events.Wake()
}

func (w *Watcher) follow() {
	defer w.events.Close()
	defer w.conn.Close()
	defer w.handle.Close()
	var retryAt time.Time
	for {
		// An event is only a hint to look again, so none can be missed or misread.
		w.events.Wait(retryAt, w.note)
		if w.closed.Load() {
			return
		}
		list, err := w.list()
		if retryAt = (time.Time{}); err != nil {
			retryAt = time.Now().Add(retryGap)
		} else if !reflect.DeepEqual(list, w.last) {
			select {
			case <-w.updates:
			default:
			}
			w.last = list
			w.updates <- list
		}
		time.Sleep(listGap)
	}
}

func (w *Watcher) note(e rtnl.Event) {
	for index := range w.changes {
		if e.Kind == rtnl.Overflow || e.Kind == rtnl.LinkEvent && int(e.Interface) == index {
			w.changes[index]++
		}
	}
}

// list retries a dump that a change has interrupted.
func (w *Watcher) list() (list []Interface, err error) {
	for range 10 {
		if list, err = w.listOnce(); !errors.Is(err, netlink.ErrDumpInterrupted) && !errors.Is(err, rtnl.ErrInterrupted) {
			break
		}
	}
	return list, err
}

func (w *Watcher) links() (links []netlink.Link, err error) {
	var malformed error
	err = w.conn.Links(func(body []byte) {
		link, err := netlink.LinkDeserialize(nil, slices.Clone(body))
		links, malformed = append(links, link), cmp.Or(malformed, err)
	})
	return links, cmp.Or(err, malformed)
}

func (w *Watcher) listOnce() ([]Interface, error) {
	links, err := w.links()
	if err != nil {
		return nil, err
	}
	addrs, err := w.handle.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	list := make([]Interface, len(links))
	at := make(map[int]int, len(links))
	changes := make(map[int]uint32, len(links))
	for i, l := range links {
		index := l.Attrs().Index
		list[i], at[index], changes[index] = describe(l.Attrs()), i, w.changes[index]
		list[i].Changes = changes[index]
	}
	w.changes = changes
	for i, l := range links {
		if master, ok := at[l.Attrs().MasterIndex]; ok && links[master].Type() != "vrf" {
			list[i].PortOf = list[master].Name
			if links[master].Type() == "bridge" && list[i].Carrier {
				list[master].members = append(list[master].members, member{list[i].Index, list[i].Name})
			}
		}
	}
	for _, a := range addrs {
		ip, ok := netip.AddrFromSlice(a.IP)
		ip = ip.Unmap()
		passing := ip.Is6() && a.Flags&(unix.IFA_F_TEMPORARY|unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) != 0
		switch i, known := at[a.LinkIndex]; {
		case !ok || !known || passing:
		case ip.IsLinkLocalUnicast():
			list[i].linkLocal = append(list[i].linkLocal, ip)
		case a.Scope == unix.RT_SCOPE_UNIVERSE && ip.IsGlobalUnicast():
			if list[i].Addresses = append(list[i].Addresses, ip); a.Flags&unix.IFA_F_DEPRECATED != 0 {
				list[i].Deprecated = append(list[i].Deprecated, ip)
			}
		}
	}
	return list, nil
}

func describe(a *netlink.LinkAttrs) Interface {
	const working = unix.IFF_UP | unix.IFF_RUNNING | unix.IFF_LOWER_UP
	i := Interface{
		Index: a.Index, Name: a.Name, MTU: a.MTU,
		Loopback: a.RawFlags&unix.IFF_LOOPBACK != 0,
		Ethernet: a.EncapType == "ether" && len(a.HardwareAddr) == 6,
		Up:       a.RawFlags&unix.IFF_UP != 0,
		Carrier:  a.RawFlags&working == working,
	}
	if i.Ethernet {
		i.MAC = [6]byte(a.HardwareAddr)
	}
	return i
}
