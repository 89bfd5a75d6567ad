package doctor

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"

	"hopd/internal/host/doctor/firewall"
)

// checkOffloading looks for a flowtable that sends directly. Such a flow keeps its next hop's MAC when the route changes.
func (e *examination) checkOffloading(filters []*firewall.Filter) {
	tables, err := firewall.ReadFlowtables()
	if err != nil {
		e.unseen("flow offloading is not checked: %v", err)
	}
	if slices.ContainsFunc(filters, func(f *firewall.Filter) bool { return f.Offloads }) {
		target := firewall.Flowtable{Name: "the FLOWOFFLOAD target of iptables", Direct: true}
		interfaces, _ := net.Interfaces() // without them there is no mesh to harm
		for _, i := range interfaces {
			if len(i.HardwareAddr) > 0 {
				target.Devices = append(target.Devices, i.Name)
			}
		}
		tables = append(tables, target)
	}
	e.judgeFlowtables(tables, masterOf)
}

func turnOff(option string) string {
	return "uci set firewall.@defaults[0]." + option + "=0; uci commit firewall; service firewall reload"
}

func masterOf(name string) string {
	if link, err := netlink.LinkByName(name); err == nil && link.Attrs().MasterIndex != 0 {
		if master, err := net.InterfaceByIndex(link.Attrs().MasterIndex); err == nil {
			return master.Name
		}
	}
	return ""
}

func (e *examination) judgeFlowtables(tables []firewall.Flowtable, masterOf func(string) string) {
	const harm = "so an offloaded flow stays with a failed next hop, and hopd does not see its traffic"
	mesh := e.inUse()
	for _, t := range tables {
		var ports []string
		inMesh := false
		for _, device := range t.Devices {
			if inMesh = inMesh || slices.Contains(mesh, device); slices.Contains(mesh, masterOf(device)) {
				ports = append(ports, device)
			}
		}
		switch {
		case t.Direct && inMesh:
			e.find("flow-offload", fmt.Sprintf("%s sends the mesh's flows directly, %s", t.Name, harm), "remove that rule; on OpenWrt, run: "+turnOff("flow_offloading"))
		case t.Hardware && (inMesh || len(ports) > 0):
			e.find("flow-offload", fmt.Sprintf("%s offloads the mesh's flows to hardware, %s", t.Name, harm),
				"take 'flags offload' out of it; on OpenWrt, run: "+turnOff("flow_offloading_hw"))
		case len(ports) > 0:
			e.find("flow-offload", fmt.Sprintf("%s sends directly by a port of the mesh's bridge (%s), %s", t.Name, strings.Join(ports, ", "), harm),
				"list the bridge instead of its ports; on OpenWrt, upgrade firewall4, or run: "+turnOff("flow_offloading"))
		}
	}
}
