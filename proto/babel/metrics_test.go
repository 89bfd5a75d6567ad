package babel_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/lab"
	"hopd/internal/routing/babelwire"
	"hopd/internal/testrig/labtest"
)

// An observer is a babeld whose dumps tell what its neighbour announces.
type observer struct{ *lab.Router }

// heard lists the announced metrics of the installed routes, from the last whole dump, and asks for the next.
func (o observer) heard() map[string]int {
	if !o.handlesSignals() {
		return nil
	}
	_ = o.Process().Signal(unix.SIGUSR1) // one that has died hears nothing
	dumps := strings.Split(o.Process().Log(), "My id ")
	metrics := map[string]int{}
	for line := range strings.Lines(dumps[max(len(dumps)-2, 0)]) {
		if words := strings.Fields(line); strings.Contains(line, "(installed)") {
			metrics[words[0]], _ = strconv.Atoi(words[slices.Index(words, "refmetric")+1])
		}
	}
	return metrics
}

// handlesSignals knows that a babeld with a route has got that far. Before, the signal would end it.
func (o observer) handlesSignals() bool {
	path, _ := lab.Follow(o.To(o.Ends[0].Peer().Router, lab.IPv6))
	return len(path.Routers) > 1
}

// twinLines are two lines of three, with babeld in the middle of the first and hopd in that of the second.
func twinLines(t *testing.T, babeld lab.Babeld, settings string) (lines [2]*lab.Lab) {
	t.Helper()
	babeld.Hello = hello / 2
	hopd := agent(t, fmt.Sprintf("babel {\ninterface \"*\" {\ntype = %q\nhello_interval = %q\n%s\n}\n}\n", babeld.Type, babeld.Hello, settings))
	for i, middle := range []lab.Daemon{babeld, hopd} {
		lines[i] = labtest.Build(t, "line:3")
		start(t, lines[i].Routers[0], babeld)
		start(t, lines[i].Routers[1], middle)
	}
	return lines
}

// awaitMetric waits until both observers have heard one metric for a prefix, which need not be at once.
func awaitMetric(t *testing.T, lines [2]*lab.Lab, prefix string, want, tolerance int, meanwhile func()) {
	t.Helper()
	var seen [2]bool
	labtest.Eventually(t, func() (err error) {
		meanwhile()
		for i, name := range []string{"babeld", "hopd"} {
			heard := observer{lines[i].Routers[0]}.heard()
			got, ok := heard[prefix]
			if seen[i] = seen[i] || ok && max(got-want, want-got) <= tolerance; !seen[i] {
				err = errors.Join(err, fmt.Errorf("%s announces %v, not %d for %s", name, heard, want, prefix))
			}
		}
		return err
	})
}

func TestMetricsAreThoseOfBabeldInItsPlace(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		babeld          lab.Babeld
		settings        string
		delay           time.Duration
		want, tolerance int
	}{
		"wired":          {babeld: lab.Babeld{Type: lab.BabelWired}, want: 96},
		"wireless":       {babeld: lab.Babeld{Type: lab.BabelWireless}, want: 256},
		"beyond rtt_max": {babeld: lab.Babeld{Type: lab.BabelTunnel}, delay: 80 * time.Millisecond, want: 192},
		// On so wide a scale, a loaded machine adds little to 96 + 96 × (410 - 10) / 4000.
		"below rtt_max": {lab.Babeld{Type: lab.BabelTunnel, Extra: "default rtt-max 4010"}, `rtt_max = "4010ms"`, 205 * time.Millisecond, 106, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			lines := twinLines(t, c.babeld, c.settings)
			for _, l := range lines {
				labtest.Check(t, l.Links[1].SetDelay(c.delay))
				start(t, l.Routers[2], l.Routers[0].Process().Daemon)
			}
			for _, own := range lines[0].Routers[1].Addresses() {
				awaitMetric(t, lines, netip.PrefixFrom(own, own.BitLen()).String(), 0, 0, func() {})
			}
			for _, far := range lines[0].Routers[2].Addresses() {
				awaitMetric(t, lines, netip.PrefixFrom(far, far.BitLen()).String(), c.want, c.tolerance, func() {})
			}
		})
	}
}

// script plays a neighbour at the end of a line.
func script(t *testing.T, l *lab.Lab) (say func(...babelwire.Message)) {
	t.Helper()
	r := l.Routers[2]
	var socket int
	labtest.Check(t, r.Do(func() (err error) {
		socket, err = unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		return err
	}))
	t.Cleanup(func() { unix.Close(socket) })
	labtest.Check(t, unix.Bind(socket, &unix.SockaddrInet6{Port: babelwire.Port}))
	group := &unix.SockaddrInet6{Addr: [net.IPv6len]byte(babelwire.Group.AsSlice()), Port: babelwire.Port, ZoneId: uint32(r.Ends[0].Index())}
	return func(messages ...babelwire.Message) {
		var w babelwire.Writer
		for _, m := range messages {
			w.Add(m, 1200)
		}
		_ = unix.Sendto(socket, w.Finish(), 0, group) // it is said again until it has been heard
	}
}

// Random loss would give the two different hellos to judge, so a script leaves the same ones out.
func TestMetricsUnderLossAreThoseOfBabeld(t *testing.T) {
	t.Parallel()
	lines := twinLines(t, lab.Babeld{Type: lab.BabelWireless}, "")
	scripts := []func(...babelwire.Message){script(t, lines[0]), script(t, lines[1])}
	var helloSeqno babelwire.Seqno
	for i, c := range []struct {
		hellos string // the last 16, with a dot for each that is lost
		txcost uint16
		want   int
	}{
		{"xxxxxxxxxxxxxxxx", 400, 400},
		{"xxxxxxxxxxxxxx.x", 256, 341},
		{"xxxxxxxxxxx.xxxx", 256, 273},
		{"x.xx.xxx.xx.x.xx", 341, 501},
		{"...x...x...x...x", 700, 2209},
		{"xxxxxxxxxxxxx..x", 100, 512},
	} {
		prefix := netip.MustParsePrefix(fmt.Sprintf("2001:db8:%d::/48", i+1))
		const long = 5 * time.Minute
		awaitMetric(t, lines, prefix.String(), c.want, 0, func() {
			var messages []babelwire.Message
			for _, fate := range c.hellos {
				if helloSeqno++; fate == 'x' {
					messages = append(messages, babelwire.Message{Type: babelwire.Hello, Seqno: helloSeqno, Interval: long})
				}
			}
			// In one packet, nothing is announced of a history that is half told.
			for _, say := range scripts {
				say(append(messages, babelwire.Message{Type: babelwire.IHU, Metric: c.txcost, Interval: long},
					babelwire.Message{Type: babelwire.Update, Prefix: prefix, RouterID: 5, Interval: long})...)
			}
		})
	}
}
