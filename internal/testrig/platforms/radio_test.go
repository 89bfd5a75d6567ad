//go:build platforms

package platforms

import (
	"fmt"
	"strconv"
	"testing"
)

// stutter holds a busy agent up again and again, as a loaded router would, so that some readings time out.
const stutter = `ip netns exec west ping -q -i 0.05 -w 20 10.77.0.3 >/dev/null & ping=$!
	pid=$(systemctl show --value -p MainPID centre)
	while kill -0 $ping 2>/dev/null; do kill -STOP $pid; sleep 0.12; kill -CONT $pid; sleep 0.00$((n = (n + 1) % 10)); done`

// TestRadios puts three routers on one channel, where the outer two cannot hear each other.
func TestRadios(t *testing.T) {
	m := bootDebian(t)
	m.sh("dpkg -x /hopd.deb /tmp/package; cp /tmp/package/usr/sbin/hopd /usr/sbin; modprobe mac80211_hwsim radios=3")
	names := []string{"west", "centre", "east"}
	// Simulated radios hear each other if their group masks share a bit.
	for i, mask := range []int{0b01, 0b11, 0b10} {
		m.sh(namespace(names[i], fmt.Sprintf("10.77.0.%d", i+1)) + fmt.Sprintf(
			"echo %d >/sys/kernel/debug/ieee80211/phy%[2]d/hwsim/group; iw dev wlan%[2]d del; iw phy phy%[2]d set netns name %[3]s\n", mask, i, names[i]))
	}

	for _, mode := range []struct{ name, kind, join string }{
		{"802.11s", "mp", "mesh join hopd freq 2412 HT20 mesh_fwding=0"},
		{"ad hoc", "ibss", "ibss join hopd 2412 fixed-freq 02:68:6f:70:64:00"},
	} {
		m.step(mode.name, func(t *testing.T, m machine) {
			for i, name := range names {
				m.sh(fmt.Sprintf("ip netns exec %s sh -ec 'iw phy phy%d interface add mesh0 type %s; ip link set mesh0 up; iw dev mesh0 %s'\n",
					name, i, mode.kind, mode.join) + agent(name, "mesh0"))
			}
			m.await("ip netns exec west ping -c 1 -W 1 10.77.0.3 | grep ttl=63")
			t.Log(m.sh("ip netns exec west ping -q -c 100 -i 0.05 10.77.0.3 | grep transmitted"))
			m.sh(stutter)
			for i, name := range names {
				m.eventually(func() error { return checkRates(m, name, []int{1, 2, 1}[i]) })
			}
			if mode.kind == "mp" {
				checkBridged(m)
			}
			m.sh("for n in west centre east; do systemctl stop $n; ip netns exec $n iw dev mesh0 del; done")
		})
	}
}

// TestEqualRadios puts three routers where all hear each other alike. Traffic on two links must not make the third look worse.
func TestEqualRadios(t *testing.T) {
	m := bootDebian(t)
	m.sh("dpkg -x /hopd.deb /tmp/package; cp /tmp/package/usr/sbin/hopd /usr/sbin; modprobe mac80211_hwsim radios=3")
	names := []string{"west", "centre", "east"}
	for i, name := range names {
		m.sh(namespace(name, fmt.Sprintf("10.77.0.%d", i+1)) + fmt.Sprintf(`iw dev wlan%[1]d del; iw phy phy%[1]d set netns name %[2]s
			ip netns exec %[2]s sh -ec 'iw phy phy%[1]d interface add mesh0 type mp; ip link set mesh0 up
				iw dev mesh0 mesh join hopd freq 2412 HT20 mesh_fwding=0'
			`, i, name) + agent(name, "mesh0"))
	}
	m.await("ip netns exec west ping -c 1 -W 1 10.77.0.3")
	for range 3 {
		m.sh("for to in 1 3; do ip netns exec centre ping -q -i 0.02 -s 1400 -w 10 10.77.0.$to; done")
		for i, name := range names {
			t.Log(name, m.neighbors("--socket", "/run/"+name+".sock"))
			for _, step := range []int{1, 2} {
				m.expect(fmt.Sprintf("ip netns exec %s ping -c 1 -W 2 10.77.0.%d", name, (i+step)%3+1), "ttl=64")
			}
		}
	}
}

// checkBridged puts a radio in a bridge beside a cable, whose speed the bridge then reports.
func checkBridged(m machine) {
	m.sh(`systemctl stop west; ip netns exec west sh -ec '
		ip link add br0 type bridge mcast_snooping 0; ip link add cable type veth peer name plug
		for port in mesh0 cable; do ip link set $port master br0; done
		for link in cable plug br0; do ip link set $link up; done'
		` + agent("west", "br0"))
	m.await("ip netns exec west ping -c 1 -W 1 10.77.0.3 | grep ttl=63")
	m.sh("ip netns exec west ping -q -c 40 -i 0.05 10.77.0.3")
	m.eventually(func() error { return checkRates(m, "west", 1) })
	m.expect("hopd show status --socket /run/west.sock", "Airtime +br0")
}

// checkRates compares an agent's capacities with what iw reads from the same radio.
func checkRates(m machine, router string, stations int) error {
	list := m.neighbors("--socket", "/run/"+router+".sock")
	dump := m.sh("ip netns exec " + router + " iw dev mesh0 station dump | grep -E 'Station|bitrate|throughput'")
	fastest, err := strconv.ParseFloat(m.sh("ip netns exec "+router+" iw dev mesh0 station dump | awk '/tx bitrate/ { print $3 }' | sort -n | tail -n 1"), 64)
	if err != nil || len(list) != stations {
		return fmt.Errorf("%s has neighbours %v and stations:\n%s", router, list, dump)
	}
	for _, n := range list {
		// Simulated frames take no airtime, so probes may find the link faster than its bit rate; but never as fast as a cable beside it.
		if n.Source != "radio" && n.Source != "probed" || n.Capacity < fastest*1e6/10 || n.Capacity > 1e9 {
			return fmt.Errorf("%s has neighbour %v and stations:\n%s", router, n, dump)
		}
	}
	m.t.Logf("%s: %v; the fastest station sends at %g Mbit/s", router, list, fastest)
	return nil
}
