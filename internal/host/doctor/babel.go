package doctor

import (
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"hopd/internal/routing/babelwire"
)

const (
	babel = "babel"
	// helloWait outlasts the usual 4 s between hellos, and their jitter.
	helloWait = 5500 * time.Millisecond
)

// explainSolitude listens for Babel routers, since nothing else is heard. It reports whether there is one.
func (e *examination) explainSolitude() bool {
	names := e.inUse()
	heard := make(chan string, len(names))
	for _, name := range names {
		go func() { heard <- listenForBabel(name) }()
	}
	for range names {
		switch who := <-heard; {
		case who == "":
			continue
		case e.Algorithm == babel:
			e.find("babel-blocked", who+" speaks Babel, but its packets do not reach the agent",
				fmt.Sprintf("let UDP port %d in from IPv6 link-local addresses, in the firewall", babelwire.Port))
		default:
			e.find("babel-neighbor", who+" speaks Babel, and no hopd is heard", `to join that mesh, set algorithm = "babel" and reload`)
		}
		return true
	}
	return false
}

// listenForBabel names a sender, or nobody. A packet socket sees past the firewall, and takes no daemon's port.
func listenForBabel(name string) string {
	const nextHeaderAt, sourceAt, udpAt, payloadAt = 6, 8, 40, 48
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return ""
	}
	filter, _ := bpf.Assemble([]bpf.Instruction{ // all of which are valid
		bpf.LoadAbsolute{Off: nextHeaderAt, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_UDP, SkipFalse: 3},
		bpf.LoadAbsolute{Off: udpAt + 2, Size: 2},
		bpf.JumpIf{Val: babelwire.Port, SkipFalse: 1},
		bpf.RetConstant{Val: 0xffff},
		bpf.RetConstant{Val: 0},
	})
	conn, err := packet.Listen(iface, packet.Datagram, unix.ETH_P_IPV6, &packet.Config{Filter: filter})
	if err != nil {
		return "" // as it is for all but root
	}
	defer conn.Close()
	if len(iface.HardwareAddr) > 0 {
		_ = conn.JoinGroup(append(net.HardwareAddr{0x33, 0x33}, babelwire.Group.AsSlice()[12:]...)) // many drivers filter nothing anyway
	}
	for buffer, err := make([]byte, iface.MTU), conn.SetReadDeadline(time.Now().Add(helloWait)); err == nil; {
		var size int
		if size, _, err = conn.ReadFrom(buffer); size > payloadAt {
			if _, _, malformed := babelwire.Split(buffer[payloadAt:size]); malformed == nil {
				return fmt.Sprintf("the router at %s on %s", netip.AddrFrom16([16]byte(buffer[sourceAt:])), name)
			}
		}
	}
	return ""
}
