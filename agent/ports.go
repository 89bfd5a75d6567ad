package agent

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/node"
	"hopd/internal/node/auth"
	"hopd/internal/node/sense"
	"hopd/linkmon"
	"hopd/proto"
)

// reopenGap is how soon an interface that could not be opened is tried again.
const reopenGap = 2 * time.Second

// A port is an interface that the agent has open.
type port struct {
	*linkmon.Port
	iface    linkmon.Interface
	settings linkmon.Settings
	// The rest is known while it has a carrier.
	attached   bool
	configured config.Interface

	failures int // of sends in a row
}

// syncInterfaces makes the open ports, and what is announced, follow the interfaces and the configuration.
func (a *agent) syncInterfaces() {
	a.globalsSet = false
	a.recordPlaces()
	a.survey()
	a.keepRule()
	a.followPeerNames()
	problems := map[string]string{}
	wanted := map[int]bool{}
	for _, iface := range a.interfaces {
		c, chosen := a.config.InterfaceFor(iface.Name)
		if !chosen || iface.Loopback && c.IsGlob() || a.trapping.isDevice(iface.Index) {
			continue
		}
		if problem := a.syncPort(iface, c); problem != "" {
			problems[iface.Name] = problem
		} else {
			wanted[iface.Index] = true
		}
	}
	for index, p := range a.ports {
		if !wanted[index] {
			a.closePort(p, "the interface is gone or no longer configured")
		}
	}
	a.noteMissing(problems)
	for name, problem := range problems {
		if a.problems[name] != problem {
			a.log.event(proto.Event{Level: proto.Warning, Kind: "interface", Interface: name, Text: fmt.Sprintf("interface %q %s", name, problem)})
		}
	}
	a.problems = problems
	a.configureExits()
	a.syncTrap()
	a.announce()
	if peers := a.linkPeers(); !maps.Equal(peers, a.unrouted) {
		a.unrouted = peers
		a.installRoutes()
	}
}

const missing = "does not exist; it will be used when it appears"

func (a *agent) noteMissing(problems map[string]string) {
	for _, c := range a.config.Interfaces {
		if !slices.ContainsFunc(a.interfaces, func(i linkmon.Interface) bool { return c.Matches(i.Name) }) {
			problems[c.Pattern] = missing
			if hint := c.Hint(); hint != "" {
				problems[c.Pattern] = "does not exist: " + hint
			}
		}
	}
}

// unusable says why an interface cannot serve as configured, if so.
func (a *agent) unusable(iface linkmon.Interface, c config.Interface) string {
	switch speaks := node.Group(&a.config).IsValid(); {
	case iface.Loopback:
		return "is the loopback, which has no neighbours; its addresses are announced anyway"
	case iface.PortOf != "":
		return fmt.Sprintf("is a port of %s, which takes its frames; name %[1]s instead", iface.PortOf)
	case speaks && lacksIPv6(iface):
		return noIPv6
	case !speaks && c.Transport == config.TransportRaw && !iface.Ethernet:
		return `has no Ethernet headers, so it cannot carry raw frames; set transport = "udp"`
	}
	return ""
}

// syncPort opens or updates one interface, or says why it cannot.
func (a *agent) syncPort(iface linkmon.Interface, c config.Interface) (problem string) {
	if problem = a.unusable(iface, c); problem != "" {
		return problem
	}
	settings := linkmon.Settings{WatchData: a.config.FastFailover}
	if group := node.Group(&a.config); group.IsValid() {
		settings.Group, settings.UDPPort = group.Addr(), group.Port()
	} else if c.Transport == config.TransportUDP || !iface.Ethernet {
		settings.UDPPort, settings.Peers = cmp.Or(c.Port, config.DefaultPort), a.peersOf(c)
		settings.Listed = len(c.NamedPeers) > 0
	}
	p := a.ports[iface.Index]
	if p != nil && (p.iface.Name != iface.Name || p.iface.MAC != iface.MAC || p.settings.UDPPort != settings.UDPPort) {
		a.closePort(p, "the interface has changed")
		p = nil
	}
	var err error
	if p == nil {
		p = &port{}
		p.Port, err = linkmon.Open(iface, settings, a.events)
	} else {
		err = p.Update(iface, settings)
	}
	if err != nil {
		a.retryLater()
		return "cannot be used: " + err.Error()
	}
	// Network managers apply their own settings as they bring an interface up, and a small MTU resets IPv6's.
	if a.ports[iface.Index] == nil || iface.Changes != p.iface.Changes {
		a.prepareKernel(iface.Name)
	}
	a.ports[iface.Index] = p
	p.iface, p.settings, p.configured = iface, settings, c
	a.attach(p)
	return ""
}

// linkPeers are the listed IPv6 peers that must get no route from the mesh. It
// would capture the frames meant for them, and IPv6 has no way to send past it.
// A peer of an interface without addresses has no other route, so it is not among them.
func (a *agent) linkPeers() map[netip.Prefix]bool {
	peers := map[netip.Prefix]bool{}
	for _, p := range a.ports {
		for _, peer := range p.settings.Peers {
			if peer.Addr().Is6() && slices.ContainsFunc(p.iface.Addresses, netip.Addr.Is6) {
				peers[netip.PrefixFrom(peer.Addr(), 128)] = true
			}
		}
	}
	return peers
}

func (a *agent) retryLater() {
	if !a.retrying {
		a.retrying = true
		time.AfterFunc(reopenGap, func() {
			a.do(func() {
				a.retrying = false
				a.syncInterfaces()
			})
		})
	}
}

// attach tells the node of a port's carrier and settings.
func (a *agent) attach(p *port) {
	id := sense.PortID(p.iface.Index)
	switch {
	case !p.iface.Up:
		a.detach(p, "the interface is down")
		return
	case !p.iface.Carrier:
		a.detach(p, "the carrier is gone")
		return
	case !p.attached:
		p.attached = true
		p.Survey() // the speed may be another than before
	}
	var mac [6]byte
	var ipv4 netip.Addr
	maxFrame := p.MaxFrame(p.iface.MTU)
	switch {
	case p.settings.UDPPort == 0:
		mac = p.iface.MAC
	case p.settings.Group.IsValid():
		ipv4 = firstIPv4(p.iface)
	case len(a.config.Keys) > 0:
		maxFrame -= auth.BindingSize
	}
	a.node.SetPort(a.now(), sense.Port{
		ID: id, Name: p.iface.Name, MaxFrame: maxFrame,
		Capacity: cmp.Or(p.configured.Capacity, p.Medium().Rate), Configured: p.configured.Capacity != 0,
		Cost: proto.Cost(p.configured.Cost), Backup: p.configured.Backup, IPv4: ipv4,
		Medium: p.medium(), BroadcastRate: p.Medium().BroadcastRate,
	}, mac)
}

func (p *port) medium() sense.Medium {
	switch {
	case !p.iface.Ethernet, p.settings.Listed, len(p.settings.Peers) > 0:
		return sense.Tunnel
	case p.Medium().Radio:
		return sense.Radio
	}
	return sense.Cable
}

func (a *agent) detach(p *port, cause string) {
	if p.attached {
		p.attached = false
		a.node.RemovePort(a.now(), sense.PortID(p.iface.Index), cause)
	}
}

func (a *agent) closePort(p *port, cause string) {
	a.detach(p, cause)
	p.Close()
	delete(a.ports, p.iface.Index)
}
