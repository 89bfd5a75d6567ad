//go:build platforms

package platforms

import (
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// TestLoadBehindFQCoDel has the guest choose between paths of 5 and 20 Mbit/s.
// Its own fq_codel lets the probes pass at once, so no round trip shows that a path is full.
func TestLoadBehindFQCoDel(t *testing.T) {
	l := labtest.New(t)
	guest, err := l.AddRouter("guest", lab.NoAddress, lab.NoIPv6)
	labtest.Check(t, err)
	routers := map[string]*lab.Router{"guest": guest}
	for _, name := range []string{"source", "near", "far", "farther", "sink"} {
		routers[name], err = l.AddRouter(name)
		labtest.Check(t, err)
	}
	for _, ends := range [][2]string{{"guest", "source"}, {"guest", "near"}, {"guest", "far"}, {"near", "sink"}, {"far", "farther"}, {"farther", "sink"}} {
		_, err := l.Connect(routers[ends[0]], routers[ends[1]])
		labtest.Check(t, err)
	}
	m := bootDebianIn(t, guest)
	m.sh(`dpkg -x /hopd.deb /tmp/package; cp /tmp/package/usr/sbin/hopd /usr/sbin; modprobe -a virtio_net sch_htb sch_fq_codel
		ip address add 10.77.9.9/32 dev lo; ip link set eth0 up
		shape() {
			ip link set $1 up; tc qdisc add dev $1 root handle 1: htb default 1
			tc class add dev $1 parent 1: classid 1:1 htb rate $2 burst 32k cburst 32k; tc qdisc add dev $1 parent 1:1 fq_codel
		}
		shape eth1 5mbit; shape eth2 20mbit
		systemd-run --quiet -p Type=notify hopd run eth0 eth1 eth2`)
	for _, r := range l.Routers[1:] {
		_, err := r.Start(labtest.Hopd(t))
		labtest.Check(t, err)
	}
	pair := routers["source"].To(routers["sink"], lab.IPv4)
	reach(t, pair)
	flows, err := lab.StartFlows(t.Context(), pair, 16, patience)
	labtest.Check(t, err)
	defer flows.Stop() //nolint:errcheck // a broken flow shows in the goodput
	labtest.Check(t, lab.Sleep(t.Context(), 20*time.Second))
	for range 3 {
		goodput, err := flows.Goodput(8 * time.Second)
		labtest.Check(t, err)
		t.Logf("16 flows carry %.1f Mbit/s; the target is 17", goodput.Total/1e6)
	}
	t.Log(m.neighbors())
	m.expect("hopd show neighbors | grep near", "learned")
	m.expect("ip route show "+routers["sink"].Addresses()[0].String(), "dev eth2")
}
