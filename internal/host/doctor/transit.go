package doctor

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"hopd/internal/host/doctor/firewall"
)

// A judgement is what one filter does to a set of packets.
type judgement struct {
	dropped, doubted []string
	place, doubt     string
	first            firewall.Packet // that is dropped
}

func judge(f *firewall.Filter, packets []firewall.Packet) (j judgement) {
	for _, p := range packets {
		switch fate, where := f.Judge(p); fate {
		case firewall.Dropped:
			if len(j.dropped) == 0 {
				j.first = p
			}
			j.dropped, j.place = append(j.dropped, p.String()), where
		case firewall.Uncertain:
			j.doubted, j.doubt = append(j.doubted, p.String()), where
		case firewall.Passed:
		}
	}
	return j
}

// checkFirewall follows a new connection through the rules, between the mesh's interfaces and to and from each announced LAN.
func (e *examination) checkFirewall() {
	filters, errs := firewall.Read()
	for _, err := range errs {
		e.unseen("%v", err)
	}
	for _, f := range filters {
		transit := e.tell(f, e.transits(), "firewall", "transit", "accept forwarding between the mesh's interfaces")
		e.tell(f, e.lanCrossings(), "lan-firewall", "new connections between the mesh and an announced network", "accept them, unless that network is meant to be closed")
		if len(transit.dropped) == 0 {
			e.checkInvalid(f)
		}
	}
	for _, i := range e.Interfaces {
		if i.Transport == "udp" && i.State == "up" && i.Neighbors == 0 {
			e.unseen("the firewall's input and output rules are not checked, and may block hopd's UDP port on %s", i.Name)
		}
	}
	e.checkOffloading(filters)
}

func (e *examination) tell(f *firewall.Filter, packets []firewall.Packet, check, what, mend string) judgement {
	j := judge(f, packets)
	if len(j.dropped) > 0 {
		e.find(check, fmt.Sprintf("the firewall drops %s %s, in %s", what, someOf(j.dropped), j.place), mend+". "+e.opening(f.Opening(j.first), j.first.In.Name, j.first.Out.Name))
	}
	if len(j.doubted) > 0 {
		e.unseen("the firewall may drop %s %s, in %s: that depends on a match that hopd cannot judge", what, someOf(j.doubted), j.doubt)
	}
	return j
}

// opening turns a command that lets a packet pass into advice. firewall4 would undo it at the next ifup, so there it gives UCI's.
func (e *examination) opening(command, from, to string) string {
	if !strings.Contains(command, " inet fw4 ") {
		return "On OpenWrt, do that with zones in /etc/config/firewall; elsewhere, for each pair and until a reboot: " + command
	}
	mesh := e.inUse()
	const lasting = "uci commit firewall; service firewall reload"
	if slices.Contains(mesh, from) && slices.Contains(mesh, to) {
		var devices string
		for _, name := range mesh {
			devices += "uci add_list firewall.hopd_zone.device=" + name + "; "
		}
		return "Set forward to ACCEPT in their zone, or if they are in none, run: uci set firewall.hopd_zone=zone; uci set firewall.hopd_zone.name=hopd; " +
			"uci set firewall.hopd_zone.output=ACCEPT; uci set firewall.hopd_zone.forward=ACCEPT; " + devices + lasting
	}
	return fmt.Sprintf("With the names of the zones of %s and %s, run: uci add firewall forwarding; uci set firewall.@forwarding[-1].src=FROM; "+
		"uci set firewall.@forwarding[-1].dest=TO; %s", from, to, lasting)
}

// checkInvalid looks for a rule that drops a reply whose request has gone another way.
func (e *examination) checkInvalid(f *firewall.Filter) {
	if e.Tree || e.Running && len(e.Neighbors) < 2 {
		return
	}
	replies := slices.DeleteFunc(e.transits(), func(p firewall.Packet) bool { fate, _ := f.Judge(p); return fate != firewall.Passed })
	for i := range replies {
		replies[i].Unsolicited = true
	}
	if j := judge(f, replies); len(j.dropped) > 0 {
		e.find("invalid-dropped", fmt.Sprintf("the firewall drops transit that conntrack calls invalid %s, in %s, so a connection fails if its replies take another path than its requests",
			someOf(j.dropped), j.place), "accept all forwarding between the mesh's interfaces before that rule; on OpenWrt, turn off drop_invalid, and masq in the mesh's zone")
	}
}

func someOf(items []string) string {
	if len(items) > mostNamed {
		items = append(items[:mostNamed:mostNamed], fmt.Sprintf("and %d more", len(items)-mostNamed))
	}
	return "(" + strings.Join(items, ", ") + ")"
}

func (e *examination) endNamed(name string) firewall.Interface {
	if e.indexes == nil {
		e.indexes = map[string]int{}
		all, _ := net.Interfaces() // an index that is not known is zero
		for _, i := range all {
			e.indexes[i.Name] = i.Index
		}
	}
	return firewall.Interface{Name: name, Index: e.indexes[name]}
}

// meshAddress stands for all of the mesh's in a family. It is invalid if none is known.
func (e *examination) meshAddress(ipv6 bool) (addr netip.Addr) {
	for _, own := range e.Announced {
		if isIPv6(own) == ipv6 && own.IsSingleIP() {
			addr = own.Addr()
		}
	}
	for _, remote := range e.Remote {
		if remote.Is6() == ipv6 {
			addr = remote
		}
	}
	return addr
}

// transits are the ways in which the mesh's traffic may cross this router.
func (e *examination) transits() (list []firewall.Packet) {
	if e.NoRelay {
		return nil
	}
	var ends []firewall.Interface
	neighbors := map[string]int{}
	for _, n := range e.Neighbors {
		neighbors[n.Interface]++
	}
	for _, name := range e.inUse() {
		ends = append(ends, e.endNamed(name))
	}
	for _, ipv6 := range slices.Compact([]bool{false, e.hasIPv6()}) {
		addr := e.meshAddress(ipv6)
		p := firewall.Packet{IPv6: ipv6, Source: addr, Destination: addr}
		for _, p.In = range ends {
			for _, p.Out = range ends {
				// Only a shared medium relays out of the interface that a packet came by.
				if p.In != p.Out || len(ends) == 1 || neighbors[p.In.Name] > 1 {
					list = append(list, p)
				}
			}
		}
	}
	return list
}

func (e *examination) lanCrossings() (list []firewall.Packet) {
	for _, name := range e.inUse() {
		port := e.endNamed(name)
		for _, lan := range e.LANs {
			host, ipv6 := lan.Prefix.Addr(), isIPv6(lan.Prefix)
			if other := host.Next().Next(); lan.Prefix.Contains(other) {
				host = other // the first is most often the router's own
			}
			in := firewall.Packet{IPv6: ipv6, In: port, Out: e.endNamed(lan.Interface), Source: e.meshAddress(ipv6), Destination: host}
			list = append(list, in, firewall.Packet{IPv6: ipv6, In: in.Out, Out: in.In, Source: in.Destination, Destination: in.Source})
		}
	}
	return list
}
