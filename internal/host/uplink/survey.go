package uplink

import (
	"net/netip"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/host/doctor/firewall"
	"hopd/internal/host/rtnl"
	"hopd/internal/node/gateway"
)

// Anywhere stands for the Internet in questions to the kernel. No packet is sent there.
var Anywhere = [...]netip.Addr{netip.MustParseAddr("11.22.33.44"), netip.MustParseAddr("2a00:1122:3344::1")}

// Question asks what the kernel does with the mesh's packets for the Internet.
type Question struct {
	Ports  []firewall.Interface
	Uplink firewall.Interface // zero unless one is on offer
	// Clients are some of the addresses that may send, by family. An invalid one stands for the others.
	Clients [2][]netip.Addr
	Targets []netip.AddrPort // of the checks
}

// Answer is the outcome for one family.
type Answer struct {
	// Exits are where the routes send them, from any port.
	Exits []Exit
	// Unrouted says that they do so from none.
	Unrouted bool
	// Late are the tables that the rules consult after the main one.
	Late []uint32
	Barrier
}

// Exit is an interface, and the table that chose it. Before Linux 4.4 every table reads as the main one.
type Exit struct {
	Interface int
	Table     uint32
}

// flows lists the first packets that stand for the mesh's.
func (q *Question) flows(f gateway.Family) (flows []firewall.Packet) {
	servers := []netip.Addr{Anywhere[f]}
	if at := slices.IndexFunc(q.Targets, func(t netip.AddrPort) bool { return gateway.FamilyOf(t.Addr()) == f }); at >= 0 {
		servers = append(servers, q.Targets[at].Addr())
	}
	for _, port := range q.Ports {
		for _, client := range q.Clients[f] {
			for _, server := range servers {
				flows = append(flows, firewall.Packet{IPv6: f == gateway.IPv6, In: port, Out: q.Uplink, Source: client, Destination: server})
			}
		}
	}
	return flows
}

func (q *Question) traceRoutes(conn *rtnl.Conn, f gateway.Family) (a Answer) {
	routed := map[int]bool{} // by port
	for _, p := range q.flows(f) {
		if !p.Source.IsValid() || routed[p.In.Index] {
			continue
		}
		r, err := conn.Forward(int32(p.In.Index), p.Source, p.Destination)
		if err != nil {
			continue
		}
		if routed[p.In.Index] = len(r.Hops) > 0; len(r.Hops) > 0 {
			if exit := (Exit{int(r.Hops[0].Interface), r.Table}); !slices.Contains(a.Exits, exit) {
				a.Exits = append(a.Exits, exit)
			}
		}
	}
	a.Unrouted = len(routed) > 0 && len(a.Exits) == 0 || !q.forwards(f)
	return a
}

// forwards is what the lookups leave out: IPv6's one switch, and IPv4's for the answers.
func (q *Question) forwards(f gateway.Family) bool {
	path := "/proc/sys/net/ipv6/conf/all/forwarding"
	if f == gateway.IPv4 {
		path = "/proc/sys/net/ipv4/conf/" + q.Uplink.Name + "/forwarding"
	}
	setting, _ := os.ReadFile(path) // there may be no uplink
	return string(setting) != "0\n"
}

func lateTables(conn *rtnl.Conn) (late [2][]uint32) {
	const mainPriority = 32766
	_ = conn.Rules(func(r rtnl.Rule) { // a kernel without rules has no other table
		f := gateway.IPv4
		if r.IPv6 {
			f = gateway.IPv6
		}
		if r.Priority > mainPriority && r.Table != unix.RT_TABLE_MAIN {
			late[f] = append(late[f], r.Table)
		}
	})
	return late
}
