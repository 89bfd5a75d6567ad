package openwrt

import (
	"fmt"
	"strings"
	"testing"

	"hopd/internal/testrig/labtest"
)

const settings = "for c in network wireless firewall dhcp hopd; do uci -X show $c; done | sort; cat /etc/rc.local"

var keyed = fmt.Sprintf(`key "mesh" { secret = %q }`, secret)

func (r *router) unchanged(before string) {
	r.t.Helper()
	if after := r.sh(settings); after != before {
		r.t.Fatalf("the settings were:\n%s\nand are:\n%s", before, after)
	}
}

func TestSetupMakesARelayAndUndoesIt(t *testing.T) {
	r, ends := newRouter(t, keyed, keyed)
	fresh := r.sh(settings)
	setup := "hopd-setup --port eth0 --port=eth1 --address 10.77.0.1 --address fd77::1 --lan 192.168.6.1/23 --key " + secret

	shown := r.refused("echo no | "+setup, `- network.@device\[0\].ports='eth0' 'eth1' 'eth2'`, `\+ network.lan.netmask='255.255.254.0'`, "nothing has changed")
	if strings.Contains(shown, secret) {
		t.Error("the secret is shown")
	}
	r.unchanged(fresh)

	r.sh("echo y | "+setup+"; cat /tmp/reloads", "network reload\nfirewall reload$")
	r.sh("uci get firewall.hopd_zone.network; uci get network.@device[0].ports; uci get firewall.hopd_to_lan.dest", "^hopd_eth0 hopd_eth1\neth2\nhome$")
	labtest.Reach(t, ends[0], r.Router, ends[1])
	r.sh("hopd show status", "192.168.6.0/24")
	r.sh("uci -X show firewall | grep 'not_to.*dest'", "^firewall.hopd_not_to_wan.dest='wan'$")
	r.keepsSecret()
	r.sh(setup, "^Nothing to change.$")

	// What the operator does in between outlives a repeat and the undoing.
	r.sh("uci set hopd.hopd_eth0.cost=500; uci add_list network.@device[0].ports=eth9")
	r.sh("hopd-setup --yes --port eth0 --address 10.77.0.1 --lan 192.168.6.1/23")
	r.sh("uci get firewall.hopd_zone.network; uci get network.@device[0].ports; uci get hopd.hopd_eth0.cost", "^hopd_eth0\neth1 eth2 eth9\n500$")
	r.sh("hopd-setup --undo --yes")
	r.unchanged(strings.Replace(fresh, "'eth2'", "'eth2' 'eth9'", 1))
	r.await("! ip route | grep via")
}

func TestSetupOfARadioAndAGateway(t *testing.T) {
	r, _ := newRouter(t)
	fresh := r.sh(settings)
	setup := "hopd-setup --yes --radio radio0 --address 10.77.0.1 --key new --gateway --check '[2001:db8::1]:443' --names --dns 192.0.2.53"
	made := r.sh(setup, "factory prefix 192.168.1.0/24", "not encrypted", "--key [0-9a-f]{64}")
	r.sh(settings, "radio0.channel='36'", `wireless.radio0.disabled='0'`, "default_radio0.disabled='1'", "mesh_fwding='0'",
		"hopd_to_uplink.dest='wan'", "announce='10.77.0.1/32'\n", "server='/mesh/' '192.0.2.53'", "hopd_not_private.dest_ip=.*'192.168.0.0/16'", "# wifi-live-or-reset")
	r.sh("cat /var/etc/hopd.hcl", `interface = "eth3"`, `check = \["\[2001:db8::1\]:443"\]`)
	if key := r.sh("cat /etc/hopd/keys/setup"); !strings.Contains(made, key) {
		t.Error("another secret was stored than told")
	} else {
		r.sh(setup, key, "Nothing to change")
	}

	r.sh("uci set wireless.hopd_radio0.encryption=sae; "+setup+" --adhoc; uci -X show wireless", "encryption='sae'", "mode='adhoc'")
	r.sh("mkdir /lib/firewall; touch /lib/firewall/core.sh; "+setup+" >/dev/null; uci -X show firewall | grep dest_ip", `^(firewall.hopd_not_private\d.dest_ip='[^ ]*'\n?){6}$`)
	r.sh("hopd-setup --undo --yes")
	r.unchanged(fresh)
}

func TestSetupRefusesMistakes(t *testing.T) {
	r, _ := newRouter(t, "")
	fresh := r.sh(settings)
	const base = "hopd-setup --yes --port eth0 --address 10.77.0.1 --key new "
	for arguments, complaint := range map[string]string{
		"--port eth7":                      "no port eth7; this router has: eth0",
		"--radio radio1":                   "no radio radio1; this router has: radio0",
		"--radio radio0 --channel 6":       "not in the band",
		"--address 10.77.0.2":              "at most one",
		"--address fd77::1/64":             "give one address",
		"--lan 192.168.3.0/24":             "the router's address in its LAN",
		"--key 5e5e":                       "neither 64 hex digits",
		"--dns 192.0.2":                    "give an address",
		"--name":                           "needs a value",
		"--capacity 5mbit":                 "need --gateway",
		"--gateway --uplink lte":           "no interface lte",
		"--gateway --capacity 'very fast'": "hopd.hopd_gateway.capacity: ",
		"--undo":                           "needs no description",
	} {
		r.refused(base+arguments, complaint)
	}
	r.refused("mkdir /tmp/.uci; echo x >/tmp/.uci/network; "+base, "uci commit network")
	r.refused(`echo 'name = "x"' >>/etc/hopd/hopd.hcl; `+base, "hopd.hcl has settings")
	r.unchanged(fresh)
	r.refused("ls /etc/hopd/keys")
}

func TestSetupCutsNoConnectionUnasked(t *testing.T) {
	r, others := newRouter(t, "", "")
	r.sh("brctl addbr br-lan; brctl addif br-lan eth0; brctl addif br-lan eth1; ifconfig br-lan 192.168.1.1 up")
	labtest.Check(t, others[1].Command(t.Context(), "busybox", "ip", "address", "add", "192.168.1.50/24", "dev", "eth0").Run())
	r.await("ping -c 1 -W 1 192.168.1.50")
	fresh := r.sh(settings)
	const setup = "SSH_CONNECTION='192.168.1.50 40000 192.168.1.1 22' hopd-setup --address 10.77.0.1 --key new "

	r.refused(setup+"--yes --port eth1", "enters by eth1", "--allow-disconnect")
	r.refused("echo y | "+setup+"--port eth1", "Even though")
	r.refused(setup+"--yes --port eth0 --lan 192.168.3.1", "leads to 192.168.1.1.* It will have: .*192.168.3.1")
	// For a client that the bridge has not seen, any port may be the one.
	r.refused(strings.Replace(setup, ".50", ".51", 1)+"--yes --port eth0", "enters by eth0")
	r.unchanged(fresh)

	r.sh(setup+"--yes --port eth0", "Done")
	r.sh(setup+"--yes --port eth1 --allow-disconnect", "Done")

	r.sh("brctl delif br-lan eth1; ip route add 10.9.9.9 dev eth1")
	const overMesh = "SSH_CONNECTION='10.9.9.9 40000 192.168.1.1 22' hopd-setup --yes "
	r.refused(overMesh+"--undo", "through the mesh")
	r.refused(overMesh+"--port eth1 --address 10.77.0.1 --key "+secret, "through the mesh")
	r.sh(overMesh+"--port eth1 --port eth0 --address 10.77.0.1 --name roof-3", "Done")
}
