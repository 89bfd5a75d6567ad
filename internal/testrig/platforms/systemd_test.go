//go:build platforms

package platforms

import (
	"strings"
	"testing"
	"time"
)

const (
	mainPID   = "systemctl show --value -p MainPID hopd"
	pingRight = "ip netns exec left ping -c 1 -W 1 10.77.0.3"
	ownRoutes = "ip route show proto 104; ip neigh show nud permanent"
)

func TestSystemd(t *testing.T) {
	m := bootDebian(t)

	m.step("install", func(t *testing.T, m machine) {
		m.expect("dpkg -i /hopd.deb; systemctl is-enabled hopd; systemctl is-active hopd", `enabled\nactive$`)
		m.expect("grep CapEff /proc/$("+mainPID+")/status", `\s0+3000$`) // NET_ADMIN and NET_RAW
		m.sh("hopd show status; test -s /var/lib/hopd/identity")
		t.Log(m.sh("systemd-analyze security --threshold=30 hopd >/tmp/score; tail -n 1 /tmp/score"))
		m.expect("systemd-analyze verify --man=no hopd.service", `^$`)
	})
	pid := m.sh(mainPID)

	m.step("reload", func(t *testing.T, m machine) {
		m.sh(namespace("left", "10.77.0.1") + namespace("right", "10.77.0.3") + `ip address add 10.77.0.2/32 dev lo
			for n in left right; do ip link add to-$n up type veth peer eth0 netns $n; ip -n $n link set eth0 up; done
			` + agent("left", "eth0") + agent("right", "eth0") +
			`printf '%s\n' 'interface "to-*" {}' '` + slowProbes + `' >>/etc/hopd/hopd.hcl; systemctl reload hopd`)
		m.await(pingRight)
		t.Log(m.await("systemctl show --value -p StatusText hopd | grep 'neighbours: 2'"))
		m.expect(breakFile+"; systemctl reload hopd || echo refused; "+repairFile, `refused`)
		m.await("journalctl -u hopd | grep 'hopd.hcl:[0-9]*:.*anounce'")
		m.expect("hopd reload; "+pingRight+"; "+mainPID, "\n"+pid+"$")
	})
	m.step("journal fields", func(t *testing.T, m machine) {
		t.Log(m.await("journalctl -q -u hopd NEIGHBOR=left INTERFACE=to-left EVENT=neighbor-up | grep left"))
		m.expect("journalctl -q -u hopd NEIGHBOR=nobody", `^$`)
		// What the sandbox forbids shows as a warning.
		m.expect("journalctl -q -u hopd | grep -iE 'not permitted|denied|read-only' || true", `^$`)
	})
	m.step("an upgrade loses no packet", func(t *testing.T, m machine) {
		m.sh("ip netns exec left ping -i 0.25 -w 900 10.77.0.3 >/tmp/ping 2>&1 & echo $! >/tmp/ping.pid")
		m.await("grep -q icmp_seq /tmp/ping")
		m.sh("dpkg -i /hopd.deb; grep -q '^interface' /etc/hopd/hopd.hcl")
		time.Sleep(adoption)
		m.await("test $(grep -c ttl /tmp/ping) -gt " + m.sh("grep -c ttl /tmp/ping") + "; kill $(cat /tmp/ping.pid)")
		// Not ping's summary, which counts a request under way as lost.
		answered := strings.Fields(m.sh(`sed -n 's/.*icmp_seq=\([0-9]*\) ttl.*/\1/p' /tmp/ping >/tmp/replies; wc -l </tmp/replies; tail -n 1 /tmp/replies`))
		t.Logf("%s of %s pings were answered", answered[0], answered[1])
		if answered[0] != answered[1] {
			t.Error("packets were lost")
		}
		if m.sh(mainPID) == pid {
			t.Error("the old agent still runs")
		}
	})
	m.step("the watchdog ends only a frozen agent", func(_ *testing.T, m machine) {
		pid := m.sh(mainPID)
		time.Sleep(35 * time.Second) // past WatchdogSec
		m.expect(mainPID, "^"+pid+"$")
		m.sh("kill -STOP " + pid)
		m.await("journalctl -u hopd | grep 'Watchdog timeout'; systemctl is-active hopd; test $(" + mainPID + ") != " + pid)
		m.await(pingRight)
	})
	m.step("socket_group", func(_ *testing.T, m machine) {
		m.expect(`echo 'socket_group = "adm"' >>/etc/hopd/hopd.hcl
			mkdir /etc/systemd/system/hopd.service.d
			printf '[Service]\nSupplementaryGroups=adm\n' >/etc/systemd/system/hopd.service.d/group.conf
			systemctl daemon-reload; systemctl restart hopd
			setpriv --reuid nobody --regid adm --clear-groups hopd show status >/dev/null; stat -c %G /run/hopd.sock`, `^adm$`)
	})
	m.step("removal leaves no route", func(_ *testing.T, m machine) {
		m.expect(ownRoutes, `10.77.0.3`)
		m.sh("dpkg -r hopd; test -s /etc/hopd/hopd.hcl")
		m.expect(ownRoutes+"; cat /proc/sys/net/ipv4/ip_forward", `^0$`)
		m.expect("dpkg -P hopd >/dev/null; find /etc/hopd /var/lib/hopd /etc/systemd/system/*/hopd.service 2>/dev/null || true", `^$`)
	})
}
