//go:build platforms

package platforms

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// release is how one generation of OpenWrt runs a package's scripts. The tests play opkg's part.
type release struct {
	name, setup, upgrade string
}

// Like opkg, this unlinks the old files, and keeps a changed conffile.
const replaceFiles = "rm /usr/sbin/hopd /etc/init.d/hopd; tar -xzf /ipk/data.tar.gz -C / ./usr/sbin/hopd ./etc/init.d/hopd"

var releases = []release{
	{"12.09", "true", "/ipk/preinst install; " + replaceFiles + "; /ipk/postinst configure"},
	{"procd", "touch /etc/with-procd", "export PKG_UPGRADE=1; /ipk/prerm upgrade; /ipk/preinst upgrade; " + replaceFiles + "; /ipk/postinst configure"},
}

const (
	install    = "/ipk/preinst install; tar -xzf /ipk/data.tar.gz -C /; /ipk/postinst configure"
	findAgent  = "for p in $(pidof hopd); do [ $(readlink /proc/$p/exe | grep -c sbin/hopd) = 0 ] || echo $p; done | grep ."
	leftovers  = "ip route | grep via || true; ip -6 route | grep via || true; ip neigh | grep PERMANENT || true"
	breakFile  = "cp /etc/hopd/hopd.hcl /tmp/good.hcl; echo 'anounce = 1' >>/etc/hopd/hopd.hcl"
	repairFile = "cp /tmp/good.hcl /etc/hopd/hopd.hcl"
)

// adoption outlasts the time after which a new agent removes the routes that it has not confirmed.
const adoption = 15 * time.Second

func TestBusybox(t *testing.T) {
	ipk := dist(t, "x86_64", "ipk")
	for _, r := range releases {
		t.Run(r.name, func(t *testing.T) { testRelease(t, r, ipk) })
	}
}

// container has nothing but busybox and the unpacked ipk, in a router's network namespace.
func container(t *testing.T, r *lab.Router, ipk string) machine {
	t.Helper()
	root := t.TempDir()
	host(t, `mkdir -p "$1"/{bin,dev,etc/rc.d,ipk,proc,sys,tmp/run}
		cp -R ../../../openwrt/testdata/root/. "$1"; cp /bin/busybox "$1/bin"; cd "$1"
		ln -s tmp var; touch dev/null; chroot . /bin/busybox --install -s /bin
		tar -xzf "$2" -C ipk; tar -xzf ipk/control.tar.gz -C ipk`, root, ipk)
	buildGuest(t, "amd64", filepath.Join(root, "guest"))
	t.Cleanup(func() {
		if log, _ := os.ReadFile(filepath.Join(root, "tmp/syslog.log")); t.Failed() {
			t.Logf("syslog:\n%s", log)
		}
	})
	// The shell stays as process 1, to collect orphans.
	return launch(t, r, "unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec",
		`cd "$0"; mount -t proc proc proc; mount -t sysfs -o ro sys sys; mount --bind /dev/null dev/null
		exec chroot . /bin/sh -c '/guest; exit'`, root)
}

func testRelease(t *testing.T, r release, ipk string) {
	left, middle, right := line(t)
	m := container(t, middle, ipk)
	m.sh(r.setup + "; syslogd -O /tmp/syslog.log")

	m.step("an image build starts nothing", func(_ *testing.T, m machine) {
		m.expect("export IPKG_INSTROOT=/image; "+install+"; /ipk/prerm remove; ls /etc/rc.d; pidof hopd || true; rm /usr/sbin/hopd", `^$`)
	})
	m.step("install", func(_ *testing.T, m machine) {
		m.expect(install+"; ls /etc/rc.d", `^K\d\dhopd\nS\d\dhopd$`)
		m.await("hopd show status")
		m.expect(leftovers, `^$`)
		m.expect("find $(cat /lib/upgrade/keep.d/hopd) -type f", `/etc/hopd/state/identity`)
	})
	pid, identity := m.sh(findAgent), m.sh("cat /etc/hopd/state/identity")

	m.step("name an interface and reload", func(t *testing.T, m machine) {
		m.sh(`echo 'interface "eth*" {}' >>/etc/hopd/hopd.hcl; /etc/init.d/hopd reload; /etc/init.d/hopd start`)
		labtest.Reach(t, left, middle, right)
		m.expect(findAgent, "^"+pid+"$")
		t.Log(m.await(`grep 'daemon\.[a-z]* hopd.*left' /tmp/syslog.log`))
	})
	m.step("a broken file changes nothing", func(_ *testing.T, m machine) {
		m.sh(breakFile)
		m.expect("/etc/init.d/hopd reload || echo refused", `(?s)hopd.hcl:\d+.*refused`)
		m.expect("/etc/init.d/hopd restart || echo refused", `refused`)
		m.expect(r.upgrade, `not restarted`)
		m.expect(repairFile+"; "+findAgent, "^"+pid+"$")
	})
	m.step("an upgrade loses no packet", func(t *testing.T, m machine) {
		stream, err := lab.StartStream(t.Context(), left.To(right, lab.IPv4), lab.StreamOptions{Drain: 5 * time.Second})
		labtest.Check(t, err)
		m.expect(r.upgrade, `^$`)
		m.await("hopd show status")
		time.Sleep(adoption)
		result := stream.Stop()
		t.Logf("forwarded %d of %d datagrams", result.Received, result.Sent)
		if result.Sent == 0 || result.Lost > 0 {
			t.Errorf("lost %d", result.Lost)
		}
		if m.sh(findAgent) == pid || m.sh("cat /etc/hopd/state/identity") != identity {
			t.Error("want a new process with the old identity")
		}
	})
	m.step("an upgrade starts no stopped service", func(t *testing.T, m machine) {
		m.expect("/etc/init.d/hopd stop; /etc/init.d/hopd disable; "+leftovers, `^$`)
		m.expect(r.upgrade+"; sleep 1; ls /etc/rc.d; pidof hopd || true", `^$`)
		m.sh("/etc/init.d/hopd enable; /etc/rc.d/S??hopd boot")
		labtest.Reach(t, left, middle, right)
	})
	m.step("removal leaves no route, even after a crash", func(_ *testing.T, m machine) {
		m.expect("kill -KILL $("+findAgent+"); "+leftovers, `via`)
		m.sh(breakFile + "; /ipk/prerm remove; sleep 6") // past a respawn
		m.expect(leftovers+"; ls /etc/rc.d; pidof hopd || true", `^$`)
		m.expect("cat /proc/sys/net/ipv4/ip_forward", `^0$`)
	})
}
