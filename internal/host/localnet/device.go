package localnet

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/mdlayher/genetlink"
	attributes "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// maxEndpoints of one tunnel is four times the links that an interface may have.
const maxEndpoints = 1024

// Device is an interface without hardware: a tunnel, or a dummy that only holds addresses.
type Device struct {
	Index  int
	Master int // the bridge of which it is a port, if any
	Dummy  bool
	// Opaque means that a program runs the tunnel, so that the kernel does not know its endpoints.
	Opaque    bool
	Local     netip.Addr   // the source of the tunnel's own packets, if it is fixed
	Endpoints []netip.Addr // their destinations
}

func readDevices(conn *rtnl.Conn) (devices []Device, err error) {
	var links []netlink.Link
	err = conn.Links(func(body []byte) {
		if link, err := netlink.LinkDeserialize(nil, slices.Clone(body)); err == nil {
			links = append(links, link)
		}
	})
	for _, link := range links {
		if d, virtual := describe(link); virtual {
			devices = append(devices, d)
		}
	}
	return devices, err
}

func describe(link netlink.Link) (d Device, virtual bool) {
	d = Device{Index: link.Attrs().Index, Master: link.Attrs().MasterIndex}
	var local, remote net.IP
	switch l := link.(type) {
	case *netlink.Dummy:
		d.Dummy = true
	case *netlink.Tuntap:
		d.Opaque = true
	case *netlink.Wireguard:
		d.Endpoints = wireGuardEndpoints(d.Index)
	case *netlink.Vxlan:
		local, remote = l.SrcAddr, l.Group
		entries, _ := netlink.NeighList(d.Index, unix.AF_BRIDGE) // more remotes; an interrupted list is better than none
		for _, entry := range entries {
			d.Endpoints = append(d.Endpoints, address(entry.IP))
		}
	case *netlink.Geneve:
		remote = l.Remote
	case *netlink.Gretap:
		local, remote = l.Local, l.Remote
	case *netlink.Gretun:
		local, remote = l.Local, l.Remote
	case *netlink.Iptun:
		local, remote = l.Local, l.Remote
	case *netlink.Ip6tnl:
		local, remote = l.Local, l.Remote
	case *netlink.Sittun:
		local, remote = l.Local, l.Remote
	case *netlink.Vti:
		local, remote = l.Local, l.Remote
	default:
		return d, false
	}
	if addr := address(local); addr.IsGlobalUnicast() {
		d.Local = addr
	}
	d.Endpoints = slices.DeleteFunc(append(d.Endpoints, address(remote)), func(a netip.Addr) bool { return !a.IsGlobalUnicast() })
	slices.SortFunc(d.Endpoints, netip.Addr.Compare)
	d.Endpoints = slices.Compact(d.Endpoints)
	d.Endpoints = d.Endpoints[:min(len(d.Endpoints), maxEndpoints)]
	return d, true
}

func address(ip []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip) // which is then invalid
	return addr.Unmap()
}

// wireGuardEndpoints gives none if the device has gone, or may not be read.
func wireGuardEndpoints(index int) (endpoints []netip.Addr) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil
	}
	defer conn.Close()
	family, err := conn.GetFamily(unix.WG_GENL_NAME)
	if err != nil {
		return nil
	}
	query, _ := attributes.MarshalAttributes([]attributes.Attribute{
		{Type: unix.WGDEVICE_A_IFINDEX, Data: binary.NativeEndian.AppendUint32(nil, uint32(index))},
	})
	request := genetlink.Message{Header: genetlink.Header{Command: unix.WG_CMD_GET_DEVICE, Version: unix.WG_GENL_VERSION}, Data: query}
	answers, _ := conn.Execute(request, family.ID, attributes.Request|attributes.Dump)
	for _, answer := range answers {
		for _, peer := range nested(attribute(answer.Data, unix.WGDEVICE_A_PEERS)) {
			switch socket := attribute(peer.Data, unix.WGPEER_A_ENDPOINT); len(socket) {
			case unix.SizeofSockaddrInet4:
				endpoints = append(endpoints, address(socket[4:8]))
			case unix.SizeofSockaddrInet6:
				endpoints = append(endpoints, address(socket[8:24]))
			}
		}
	}
	return endpoints
}

func nested(b []byte) []attributes.Attribute {
	list, _ := attributes.UnmarshalAttributes(b) // malformed ones read as none
	return list
}

func attribute(b []byte, kind uint16) []byte {
	for _, a := range nested(b) {
		if a.Type&^unix.NLA_F_NESTED == kind {
			return a.Data
		}
	}
	return nil
}
