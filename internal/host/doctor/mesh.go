package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"hopd/internal/host/control"
	"hopd/internal/node/explain"
)

// settling is the seconds that a healthy link may take to come up, or to recover from a false alarm.
const settling = 3

func (e *examination) checkInterfaces() {
	if len(e.Interfaces) == 0 {
		e.find("interface", "no interface is configured, so this router is in no mesh", `add one to the configuration, such as interface "wlan0" {}, and reload; on OpenWrt, run hopd-setup`)
	}
	for _, i := range e.Interfaces {
		problem, mend, _ := strings.Cut(i.Problem, "; ")
		problem = "interface " + i.Name + " " + problem
		switch {
		case i.State == "up":
		case i.State == "down":
			e.find("interface", "interface "+i.Name+" is down, or has no carrier", "bring it up, and check its cable or its radio's settings")
		case i.State == "missing" && strings.HasPrefix(i.Name, "@"): // how the settings from UCI name a network without a device
			e.find("interface", "the network "+i.Name[1:]+" has no device", "look for the cause in 'logread -e netifd', and for a radio in 'wifi status'; if it was switched off, use ifup")
		case i.State == "missing":
			e.find("interface", problem, "create it, or correct its name in the configuration and reload")
		case strings.HasPrefix(i.Problem, "is a port of "):
			e.find("bridge-port", problem, "take "+i.Name+" out of it, or in the configuration "+mend+" and reload")
		default:
			e.find("interface", problem, cmp.Or(mend, "the agent keeps trying; its log may say more"))
		}
	}
}

func (e *examination) checkAnnounced() {
	if e.UnlistedSelf != "" {
		e.find("topology", fmt.Sprintf("the topology file lacks this router, %q, so it has no routes", e.UnlistedSelf), "add it to every router's file, or set name, and reload")
	}
	if len(e.UnlistedNeighbors) > 0 {
		e.find("topology", "the topology file lacks neighbours "+someOf(e.UnlistedNeighbors)+", so they get no traffic", "add them to every router's file, and reload")
	}
	if len(e.Announced) == 0 && !e.RelaysOnly {
		e.find("nothing-announced", "this router announces nothing, so it can relay but cannot be reached",
			"give lo an address such as 10.77.0.1/32, or set announce, and see that export allows it; for a mere relay, set announce = []")
	}
}

func (e *examination) checkLinks() {
	if e.Algorithm == babel {
		e.unseen("under Babel, duplicate addresses and small MTUs cannot be seen")
	}
	before := len(e.Findings)
	for _, s := range e.Strangers {
		e.explainStranger(s)
	}
	for _, n := range e.Neighbors {
		who := "neighbour " + cmp.Or(n.Name, n.Address) + " on " + n.Interface
		explained := slices.ContainsFunc(e.Strangers, func(s explain.Stranger) bool { return s.Address == n.Address && s.Interface == n.Interface })
		switch {
		case explained || n.State != "up" && n.SinceS < settling:
		case n.State == "one-way":
			e.find("one-way-link", who+" is heard but does not answer: the link works one way, or for broadcast only",
				"check the weaker radio's power and antenna, client isolation on an access point, and any filter between the two; run hopd doctor there too")
		case n.State == "suspect":
			e.find("suspect-link", fmt.Sprintf("%s has not answered for %.0fs", who, n.SinceS), "check that its agent runs, and that the link works in both directions")
		case n.Algorithm != "" && n.Algorithm != e.Algorithm:
			e.find("algorithm-mismatch", fmt.Sprintf("%s runs %s and this router %s, so no routes pass between them", who, n.Algorithm, e.Algorithm),
				"set the same algorithm on both, and reload")
		case slices.Contains(n.Notes, "small MTU"):
			e.find("small-mtu", "large frames do not reach "+who+", so pings work and transfers stall", "lower the MTU of "+n.Interface+" at both ends to what the link carries")
		case slices.Contains(n.Notes, "passes no IP"):
			e.find("no-ip", who+" gets hopd's frames but no IP packets",
				"let the switch, bridge or virtual port between the two pass packets from any address")
		case slices.Contains(n.Notes, "looped switch"):
			e.find("switch-loop", "the way to "+who+" has a loop, which sends every broadcast round and round",
				"unplug the second cable between the switches, or turn on STP")
		}
	}
	anyUp := slices.ContainsFunc(e.Interfaces, func(i control.Interface) bool { return i.State == "up" })
	switch {
	case !anyUp || len(e.Findings) > before || slices.ContainsFunc(e.Neighbors, func(n control.Neighbor) bool { return n.State == "up" }):
	case e.UptimeS < settling || len(e.Neighbors) > 0:
		e.unseen("no link is up, but it is too soon to say why; try again in a few seconds")
	case e.explainSolitude():
	case e.Algorithm == babel:
		e.find("no-neighbor", "no Babel router is heard on "+strings.Join(e.inUse(), ", "),
			"check that one runs at the other end, and that both ends have an IPv6 link-local address")
	default:
		e.find("no-neighbor", "no other router is heard on "+strings.Join(e.inUse(), ", "),
			"check that hopd runs at the other end, with the same transport and UDP port; if that end reports a one-way link, its frames do not get here")
	}
}

func (e *examination) explainStranger(s explain.Stranger) {
	who := "the router at " + s.Address + " on " + s.Interface
	switch s.Objection {
	case explain.Unsigned:
		e.find("key-mismatch", who+" has no key, so its frames are refused", "copy this router's key block to it, and reload it")
	case explain.WrongKey:
		e.find("key-mismatch", who+" signs with another key, so its frames are refused", "give both the same secret in a key block, and reload")
	case explain.Signed:
		e.find("key-mismatch", who+" has a key and this router has none, so it refuses our frames", "copy its key block to this router, and reload")
	case explain.Misaddressed:
		e.find("misaddressed", who+" sends frames that were signed for other addresses, so they are refused",
			"exempt hopd's UDP port from NAT on that link; if nothing translates it, someone without the key is relaying frames")
	case explain.NewVersion:
		e.find("frame-format", who+" sends frames in a format that this hopd does not know", "upgrade the older of the two")
	default:
		e.find("frame-format", who+" sends malformed frames", "check for another program that uses hopd's EtherType or UDP port")
	}
}

func (e *examination) checkRoutes() {
	for _, d := range e.Duplicates {
		e.find("duplicate-address", fmt.Sprintf("%s is announced by both %s and %s, so each gets part of its traffic", d.Address, d.Routers[0], d.Routers[1]),
			fmt.Sprintf("renumber one of them; if they are meant to share it, set anycast = [%q]", d.Address))
	}
	if e.RoutesRefused > 0 {
		e.find("kernel-route", fmt.Sprintf("the kernel lacks %d of hopd's routes", e.RoutesRefused),
			"see the log for its reason; if another program uses the same metric, set another in the kernel block")
	}
	if e.StoreProblem != "" {
		problem, mend, _ := strings.Cut(e.StoreProblem, "; ")
		e.find("message-store", problem, cmp.Or(mend, "check state_dir and its disk, and restart"))
	}
	if e.TrapProblem != "" {
		problem, mend, _ := strings.Cut(e.TrapProblem, "; ")
		e.find("on-demand", problem, cmp.Or(mend, "install the kernel's TUN module: kmod-tun on OpenWrt"))
	}
}
