//go:build platforms

package platforms

import (
	"fmt"
	"testing"
	"time"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// TestSocketOverheadOnMIPS counts what the kernel spends on forwarding while a
// stopped agent's sockets are open, and once they are closed. The guest's clock
// goes by its instructions. The host's load still moves both counts, but hardly their ratio.
func TestSocketOverheadOnMIPS(t *testing.T) {
	m, left, right := bootYun(t, "-icount", "shift=6")
	m.do(request{Address: "10.77.9.9/32"})
	pid := m.do(request{Start: []string{"hopd", "run", "eth0", "eth1"}}).PID
	reach(t, left.To(right, lab.IPv4), right.To(left, lab.IPv4))
	// All routes stay as they are from here on.
	left.Process().Kill()
	right.Process().Kill()
	m.do(request{Signal: "SIGSTOP", PID: pid})

	busyTicks := func() float64 {
		var user, nice, system, idle, wait, hard, soft float64
		_, err := fmt.Sscanf(m.do(request{Read: "/proc/stat"}).Output, "cpu %g %g %g %g %g %g %g", &user, &nice, &system, &idle, &wait, &hard, &soft)
		labtest.Check(t, err)
		return system + hard + soft
	}
	perPacket := func() float64 {
		before := busyTicks()
		stream, err := lab.StartStream(t.Context(), left.To(right, lab.IPv4), lab.StreamOptions{Rate: 1000, Duration: 40 * time.Second})
		labtest.Check(t, err)
		result := stream.Wait()
		if result.Received < result.Sent/2 {
			t.Fatalf("only %d of %d datagrams were forwarded", result.Received, result.Sent)
		}
		const instructionsPerTick = 10e6 / 64
		return (busyTicks() - before) * instructionsPerTick / float64(result.Received)
	}
	with := perPacket()
	m.do(request{Signal: "SIGKILL", PID: pid})
	without := perPacket()
	t.Logf("a packet takes %.0f instructions, and %.0f with hopd's sockets: %.0f%% more", without, with, 100*(with/without-1))
}
