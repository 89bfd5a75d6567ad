package agent

import (
	"cmp"
	"net/netip"
	"slices"
	"sync/atomic"

	"hopd/fib"
	"hopd/internal/host/logging"
	"hopd/internal/host/trap"
	"hopd/proto"
)

// maxResends bounds the batches of packets that wait for the kernel's routes.
const maxResends = 256

// trapping is the agent's part in on-demand routing. It stays empty under other algorithms.
type trapping struct {
	trap     *trap.Trap
	prefixes []netip.Prefix // that are routed into it
	packets  chan []byte
	resends  chan resend
	problem  logging.Entry // the last that was logged
	dropped  atomic.Uint32
}

type resend struct {
	after   []*fib.FIB
	packets [][]byte
}

// syncTrap makes the trap follow the algorithm, the configuration and the interfaces.
func (a *agent) syncTrap() {
	t, want := &a.trapping, a.node.Trap()
	before := t.trap
	var problem logging.Entry
	if len(want.Prefixes) > 0 {
		problem = a.openTrap(want.Carried)
	} else {
		t.close()
		if want.Needed {
			problem = logging.Entry{Level: logging.Warning, Kind: "no-on-demand", Message: a.config.Algorithm +
				` carries IP traffic only for on_demand, which is not set; add the mesh's networks, as in on_demand = ["10.77.0.0/16"]`}
		}
	}
	if problem.Message != "" && problem.Message != t.problem.Message {
		a.log.write(problem)
	}
	t.problem = problem
	a.node.SetTrapWorking(a.now(), t.trap != nil)
	if t.trap != before || t.trap != nil && !slices.Equal(t.prefixes, want.Prefixes) {
		t.prefixes = want.Prefixes
		a.installRoutes()
	}
}

// openTrap keeps or makes a TUN device, or failing that a tap, and says what is amiss.
func (a *agent) openTrap(carried bool) logging.Entry {
	t, mtu := &a.trapping, a.trapMTU(carried)
	if t.trap != nil && t.trap.IsTUN() && t.trap.Maintain(mtu) == nil {
		return logging.Entry{}
	}
	if t.packets == nil {
		t.packets, t.resends = make(chan []byte, eventBatch), make(chan resend, maxResends)
		go t.resend(a.done)
	}
	tun, err := trap.OpenTUN(mtu, t.packets)
	if err == nil {
		t.close()
		t.trap = tun
		return logging.Entry{}
	}
	if carried {
		t.close()
		return logging.Entry{Level: logging.Error, Kind: "no-tun", Message: a.config.Algorithm +
			" carries only ping and messages, and no IP traffic: " + err.Error()}
	}
	if !a.tapInstead() {
		return logging.Entry{Level: logging.Error, Kind: "no-tun", Message: "IP traffic starts no searches, with neither TUN nor an Ethernet interface that is up: " + err.Error()}
	}
	return logging.Entry{Level: logging.Info, Kind: "no-tun", Message: "first packets are caught on a mesh interface, for want of TUN: " + err.Error()}
}

func (a *agent) tapInstead() bool {
	t := &a.trapping
	usable := func(p *port) bool { return p != nil && p.attached && p.iface.Ethernet }
	if t.trap != nil && usable(a.ports[t.trap.Index]) && a.ports[t.trap.Index].iface.MAC == t.trap.MAC {
		return true
	}
	t.close()
	for _, iface := range a.interfaces {
		if t.trap == nil && usable(a.ports[iface.Index]) {
			t.trap, _ = trap.OpenTap(iface.Index, iface.MAC, t.packets) // the next may do
		}
	}
	return t.trap != nil
}

// trapMTU lets in only what can be sent on, whichever way it then goes.
func (a *agent) trapMTU(carried bool) (mtu int) {
	if !carried {
		for _, p := range a.ports {
			mtu = min(cmp.Or(mtu, p.iface.MTU), p.iface.MTU, 1<<16-1)
		}
	}
	return max(mtu, proto.MaxPacket)
}

func (t *trapping) close() {
	if t.trap != nil {
		t.trap.Close()
		t.trap = nil
	}
}

func (t *trapping) isDevice(index int) bool {
	return t.trap != nil && t.trap.IsTUN() && t.trap.Index == index
}

func (t *trapping) routes() (routes []fib.Route) {
	if t.trap != nil {
		for _, p := range t.prefixes {
			routes = append(routes, fib.Route{Prefix: p, Hops: []fib.Hop{{Interface: t.trap.Index, MAC: t.trap.MAC}}})
		}
	}
	return routes
}

// takeTrapped gives the node a packet, and those that wait behind it.
func (a *agent) takeTrapped(packet []byte) {
	a.node.Trapped(a.now(), packet)
	for range len(a.trapping.packets) {
		a.node.Trapped(a.now(), <-a.trapping.packets)
	}
}

// releasePackets gives the kernel what the node has for it.
func (a *agent) releasePackets() {
	t := &a.trapping
	var routed [][]byte
	for _, p := range a.node.TakePackets() {
		if !p.Arrived {
			routed = append(routed, p.Data)
		} else if t.trap == nil || t.trap.Deliver(p.Data) != nil {
			t.dropped.Add(1)
		}
	}
	if len(routed) == 0 {
		return
	}
	select {
	case t.resends <- resend{[]*fib.FIB{a.fib.native, a.fib.external}, routed}:
	default:
		t.dropped.Add(uint32(len(routed)))
	}
}

// resend waits for the routes, or the packets would fall straight back into the trap.
func (t *trapping) resend(done <-chan struct{}) {
	for {
		select {
		case <-done:
			return
		case r := <-t.resends:
			for _, table := range r.after {
				if table != nil {
					table.Sync()
				}
			}
			t.dropped.Add(uint32(trap.Send(r.packets)))
		}
	}
}
