//go:build platforms

package platforms

import (
	"path/filepath"
	"testing"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// bootDebian starts a fresh guest without a network card, with the package as /hopd.deb.
func bootDebian(t *testing.T) machine {
	t.Helper()
	isolated, err := labtest.New(t).AddRouter("qemu", lab.NoAddress)
	labtest.Check(t, err)
	return bootDebianIn(t, isolated)
}

// bootDebianIn gives the guest a card for each of a router's ends.
func bootDebianIn(t *testing.T, r *lab.Router) machine {
	t.Helper()
	root := t.TempDir()
	host(t, `units=$1/extra/etc/systemd/system
		install -D testdata/guest.service "$units/guest.service" -m 644
		mkdir "$units/multi-user.target.wants"; ln -s ../guest.service "$units/multi-user.target.wants"
		ln -s /dev/null "$units/serial-getty@.service"
		cp "$2" "$1/extra/hopd.deb"`, root, dist(t, "amd64", "deb"))
	buildGuest(t, "amd64", filepath.Join(root, "extra", "guest"))
	var cards []string
	for _, end := range r.Ends {
		name := tap(t, end)
		cards = append(cards, "-netdev", "tap,script=no,downscript=no,id="+name+",ifname="+name, "-device", "virtio-net-pci,romfile=,netdev="+name)
	}
	return boot(t, r, "qemu-system-x86_64", append(cards, "-m", "512",
		"-kernel", prepared(t, "debian/kernel"), "-initrd", initrd(t, root, prepared(t, "debian/initrd")),
		"-drive", "if=virtio,format=raw,snapshot=on,file="+prepared(t, "debian/disk"),
		"-append", "console=ttyS0 panic=-1 quiet net.ifnames=0 mitigations=off no_timer_check systemd.journald.forward_to_console=1")...)
}

// slowProbes keeps three agents from using up one emulated processor.
const slowProbes = `probe_interval = "1s"`

// namespace is a script that adds a router inside the guest.
func namespace(name, address string) string {
	return "ip netns add " + name + "; ip -n " + name + " link set lo up; ip -n " + name + " address add " + address + "/32 dev lo\n"
}

// agent is a script that runs a copy of hopd in such a router, where the package's removal will not end it.
func agent(name, link string) string {
	return "n=" + name + `; cp /usr/sbin/hopd /tmp/agent-$n
		printf 'name = "%s"\nsocket = "/run/%s.sock"\nstate_dir = "/tmp/%s"\n' $n $n $n >/tmp/$n.hcl
		echo '` + slowProbes + `' >>/tmp/$n.hcl
		systemd-run --quiet --unit $n -p Type=notify ip netns exec $n /tmp/agent-$n run --config /tmp/$n.hcl ` + link + "\n"
}
