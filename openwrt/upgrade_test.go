package openwrt

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestUpgradeOnFlashThatHoldsOneBinary(t *testing.T) {
	r, ends := newRouter(t, "", "")
	info, err := os.Stat(labtest.Hopd(t).Binary)
	labtest.Check(t, err)
	size := int(info.Size() / 1024)
	script := func(name string, needed int) {
		text, err := os.ReadFile("scripts/" + name)
		labtest.Check(t, err)
		r.write(name, strings.Replace(string(text), "NEEDED_KIB=0", fmt.Sprint("NEEDED_KIB=", needed), 1))
	}
	r.sh(fmt.Sprintf("cp /usr/sbin/hopd /new; mount -t tmpfs -o size=%dk flash /usr/sbin; cp /new /usr/sbin/hopd", size*3/2))
	r.sh(`echo 'interface "eth*" {}' >/etc/hopd/hopd.hcl; /etc/init.d/hopd start`)
	labtest.Reach(t, ends[0], r.Router, ends[1])
	stream, err := lab.StartStream(t.Context(), ends[0].To(ends[1], lab.IPv4), lab.StreamOptions{Rate: 100, Drain: 5 * time.Second})
	labtest.Check(t, err)
	const runsFromFlash = "test ! -L /usr/sbin/hopd; test ! -e /tmp/hopd.upgrade; readlink /proc/$(pidof hopd)/exe"

	script("preinst", 2*size)
	r.refused("sh /preinst", "too little is free even without the old version")
	r.sh(runsFromFlash, "/usr/sbin/hopd$")

	script("preinst", size)
	script("postinst", size)
	r.sh("sh /preinst; hopd show status; readlink /proc/$(pidof hopd)/exe", "/tmp/hopd.upgrade/hopd$")
	// Old opkg leaves its lock open in whatever it starts.
	r.sh("rm /usr/sbin/hopd; cp /new /usr/sbin/hopd; sh /postinst 3>/tmp/opkg.lock", "^$")
	r.sh(runsFromFlash, "/usr/sbin/hopd$")

	r.await(`[ $(hopd show neighbors --json | grep -c '"state": "up"') = 2 ]`)
	if result := stream.Stop(); result.Sent == 0 || result.Lost > 0 {
		t.Errorf("lost %d of %d datagrams", result.Lost, result.Sent)
	}
}
