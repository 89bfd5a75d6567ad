//go:build platforms

package platforms

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// bootYun puts the guest between two routers.
func bootYun(t *testing.T, flags ...string) (m machine, left, right *lab.Router) {
	t.Helper()
	root := t.TempDir()
	host(t, `tar -xzOf "$1" ./data.tar.gz | tar -xzC "$2"; echo 'name = "yun"' >>"$2/etc/hopd/hopd.hcl"`, dist(t, "ar71xx", "ipk"), root)
	buildGuest(t, "mips", filepath.Join(root, "init"))

	left, middle, right := line(t, lab.NoAddress, lab.NoIPv6)
	args := []string{"-M", "malta", "-cpu", "24Kc", "-m", "64", "-kernel", prepared(t, "mips/kernel"),
		"-initrd", initrd(t, root), "-append", "console=ttyS0 panic=-1 -- /dev/ttyS1"}
	// These slots have an interrupt each. Cards that share one lose it, and stall.
	for i, slot := range []string{"0x12", "0x14"} {
		name := tap(t, middle.Ends[i])
		args = append(args, "-netdev", "tap,script=no,downscript=no,id="+name+",ifname="+name, "-device", "pcnet,romfile=,addr="+slot+",netdev="+name)
	}
	return boot(t, middle, "qemu-system-mips", append(args, flags...)...), left, right
}

func TestMIPS(t *testing.T) {
	m, left, right := bootYun(t)
	for _, absent := range []string{"/proc/net/if_inet6", "/sys/class/misc/tun/dev"} {
		if m.try(request{Read: absent}).Error == "" {
			t.Fatalf("the guest has %s, which a Yun lacks", absent)
		}
	}

	own := netip.MustParsePrefix("10.77.9.9/32")
	m.do(request{Address: own.String()})
	pid := m.do(request{Start: []string{"hopd", "run", "eth0", "eth1"}}).PID
	reach(t, left.To(right, lab.IPv4), right.To(left, lab.IPv4))
	labtest.Eventually(t, func() error {
		_, err := left.Netlink.RouteGet(own.Addr().AsSlice())
		return err
	})
	if list := m.neighbors(); len(list) != 2 {
		t.Errorf("the guest's neighbours are %v", list)
	}

	stream, err := lab.StartStream(t.Context(), left.To(right, lab.IPv4), lab.StreamOptions{Rate: 100, Duration: 30 * time.Second, Drain: 5 * time.Second})
	labtest.Check(t, err)
	result := stream.Wait()
	t.Logf("forwarded %d of %d datagrams", result.Received, result.Sent)
	if result.Sent == 0 || result.Lost > result.Sent/100 {
		t.Errorf("lost %d", result.Lost)
	}

	status := m.do(request{Read: fmt.Sprintf("/proc/%d/status", pid)}).Output
	kibibytes := func(field string) int {
		match := regexp.MustCompile(field + `:\s*(\d+) kB`).FindStringSubmatch(status)
		if match == nil {
			t.Fatalf("no %s in:\n%s", field, status)
		}
		n, err := strconv.Atoi(match[1])
		labtest.Check(t, err)
		return n
	}
	t.Logf("memory in KiB: RssAnon %d, VmRSS %d, VmHWM %d", kibibytes("RssAnon"), kibibytes("VmRSS"), kibibytes("VmHWM"))
}

// tap bridges an end to a new tap device, for a guest's card.
func tap(t *testing.T, end *lab.End) string {
	t.Helper()
	name := "tap" + end.Name()
	labtest.Check(t, end.Router.Do(func() error {
		bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br" + end.Name(), TxQLen: -1}}
		device := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: name}, Mode: netlink.TUNTAP_MODE_TAP}
		for _, link := range []netlink.Link{bridge, device} {
			if err := netlink.LinkAdd(link); err != nil {
				return err
			}
			if err := netlink.LinkSetUp(link); err != nil {
				return err
			}
		}
		if err := netlink.LinkSetMaster(device, bridge); err != nil {
			return err
		}
		return netlink.LinkSetMaster(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: end.Index()}}, bridge)
	}))
	return name
}
