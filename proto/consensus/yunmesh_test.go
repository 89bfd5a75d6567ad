package consensus_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestPapersExperimentsInTheSimulator(t *testing.T) {
	m := build(t, labtest.MeshMap(t, "yun-15"), nil)
	m.wantPath("4 1 3", "4 7 3")
	m.wantPath("2 1 7 9", "2 3 7 9", "2 3 8 9")
}

func TestPapersExperimentsWithRealAgents(t *testing.T) {
	mesh, hopd := labtest.Build(t, labtest.MeshMap(t, "yun-15")), labtest.Hopd(t)
	hopd.Algorithm = "consensus"
	labtest.Check(t, mesh.StartAll(hopd))
	for _, r := range mesh.Routers {
		labtest.Eventually(t, func() error {
			var status control.Status
			out, err := hopd.Query(t.Context(), r, "show", "status", "--json")
			if err = errors.Join(err, json.Unmarshal(out, &status)); err != nil || status.Neighbors != len(r.Ends) {
				time.Sleep(100 * time.Millisecond) // each try starts a process
				return errors.Join(err, fmt.Errorf("%s has %d of %d neighbours", r, status.Neighbors, len(r.Ends)))
			}
			return nil
		})
	}
	for _, c := range []struct {
		from, to string
		hops     int
	}{{"4", "3", 2}, {"2", "9", 3}} {
		from, to := mesh.Router(c.from), mesh.Router(c.to)
		there, back := pingOnce(t, from, to)
		path, err := lab.Follow(from.To(to, lab.IPv4))
		if err != nil || len(path.Ends) != c.hops {
			t.Errorf("the path is %s (%v), want %d hops", path, err, c.hops)
		}
		load, _ := os.ReadFile("/proc/loadavg") // only for the log
		t.Logf("%s: the first ping arrived after %s (the target is 20ms), and its reply after %s; load average %.5s", path, there, back, load)
	}
}

// pingOnce sends one echo request, and times its arrival and that of the reply, which needs a search of its own.
func pingOnce(t *testing.T, from, to *lab.Router) (there, back time.Duration) {
	listen := func(r *lab.Router) (c *icmp.PacketConn) {
		labtest.Check(t, r.Do(func() (err error) { c, err = icmp.ListenPacket("ip4:icmp", r.IPv4.String()); return err }))
		t.Cleanup(func() { c.Close() })
		labtest.Check(t, c.SetReadDeadline(time.Now().Add(labtest.Patience)))
		return c
	}
	source, target := listen(from), listen(to)
	request, err := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: 1, Seq: 1}}).Marshal(nil)
	labtest.Check(t, err)
	start := time.Now()
	await := func(c *icmp.PacketConn, want ipv4.ICMPType) time.Duration {
		packet := make([]byte, 1500)
		n, _, err := c.ReadFrom(packet)
		if err != nil || !slices.Equal(packet[:min(n, 1)], []byte{byte(want)}) {
			t.Fatalf("from %s to %s: got % x (%v), want %v", from, to, packet[:n], err, want)
		}
		return time.Since(start).Round(10 * time.Microsecond)
	}
	_, err = source.WriteTo(request, &net.IPAddr{IP: to.IPv4.AsSlice()})
	labtest.Check(t, err)
	return await(target, ipv4.ICMPTypeEcho), await(source, ipv4.ICMPTypeEchoReply)
}
