package main

import (
	"net"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestGatewaysAreObserved(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:2"), labtest.Hopd(t)
	exit := mesh.Routers[1]
	provider, err := mesh.AddRouter("provider")
	labtest.Check(t, err)
	uplink, err := mesh.Connect(exit, provider)
	labtest.Check(t, err)
	labtest.Check(t, uplink.A.Rename("wan"))
	labtest.Check(t, uplink.A.AddAddress(netip.MustParsePrefix("192.0.2.2/24")))
	labtest.Check(t, exit.Netlink.RouteAdd(&netlink.Route{Gw: net.ParseIP("192.0.2.1"), LinkIndex: uplink.A.Index()}))
	for r, extra := range map[*lab.Router]string{mesh.Routers[0]: "", exit: "gateway {\ninterface = \"wan\"\ncapacity = \"50mbit\"\n}"} {
		hopd.Extra = extra
		_, err := r.Start(hopd)
		labtest.Check(t, err)
	}
	o := operator{t, mesh.Routers[0], mesh, hopd}
	o.sees("why 198.51.100.1", `^Kernel +0.0.0.0/0 .*\(hopd's\)`, `^Gateways +n1 via n1: up, .*100% of new flows`)
	o.sees("show topology --json", `"gateway": true`, `"uplink_bps": 50000000`)
	promtoolAccepts(t, o.sees("metrics", `^hopd_gateway_up\{gateway="n1",.*\} 1$`))
}
