package openwrt

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"hopd/internal/node/explain"
	"hopd/internal/testrig/labtest"
)

func TestNamesAreOptIn(t *testing.T) {
	r, _ := newRouter(t, "")
	r.sh("uci set hopd.link=interface; uci set hopd.link.device=eth0; /etc/init.d/hopd start")
	r.await("hopd show routes | grep neighbor0")
	r.refused("pidof names")

	r.sh("uci set hopd.names.enabled=1; uci set hopd.names.domain=LAN; /etc/init.d/hopd reload", "the LAN's own domain")
	r.refused("pidof names")
	r.sh("uci set hopd.names.domain=mesh; /etc/init.d/hopd reload")
	r.await("grep -x '10.77.0.2 neighbor0.mesh' /tmp/hosts/hopd && grep -x 'fd77::2 neighbor0.mesh' /tmp/hosts/hopd")

	r.sh("uci set hopd.names.enabled=0; /etc/init.d/hopd reload")
	r.await("! ls /tmp/hosts/hopd")
}

// The script spends a slow router's seconds in subshells, which have its name and command line.
func TestNamesEndEvenDuringALook(t *testing.T) {
	r, _ := newRouter(t)
	r.write("usr/libexec/hopd/names.awk", `BEGIN { system("touch /tmp/looking; while [ -e /tmp/looking ]; do sleep 0.1; done") }`)
	r.sh("uci set hopd.names.enabled=1; /etc/init.d/hopd start")
	r.await("ls /tmp/looking")
	r.sh("uci set hopd.names.enabled=0; /etc/init.d/hopd reload; rm /tmp/looking")
	r.await("! pidof names")
}

func TestANameIsOneLabelOfTheDomain(t *testing.T) {
	r, _ := newRouter(t)
	var g explain.Graph
	var want []string
	for i, c := range []struct{ label, name string }{
		{"Roof 3", "roof-3"},
		{"bank.example.", "bank-example"},
		{"x\n192.0.2.1 wpad", "x-n192-0-2-1-wpad"},
		{"a b.lan #", "a-b-lan"},
		{"*", "a004000000000000"},
		{strings.Repeat("y", 62) + ".z", strings.Repeat("y", 62)},
		{"OpenWrt", "openwrt-a006"},
		{"openwrt", "openwrt-a007"},
	} {
		address := netip.AddrFrom4([4]byte{10, 77, 0, byte(i)})
		g.Nodes = append(g.Nodes, explain.Node{ID: fmt.Sprintf("a%03d000000000000", i), Label: c.label, Addresses: []netip.Addr{address}})
		want = append(want, fmt.Sprintf("%s %s.mesh", address, c.name))
	}
	text, err := json.MarshalIndent(g, "", "  ")
	labtest.Check(t, err)
	r.write("tmp/topology", string(text))
	got := r.sh("awk -v domain=mesh -f /usr/libexec/hopd/names.awk /tmp/topology")
	if diff := cmp.Diff(want, strings.Split(got, "\n")); diff != "" {
		t.Error(diff)
	}
}
