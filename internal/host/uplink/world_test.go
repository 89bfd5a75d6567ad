package uplink_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"

	"hopd/internal/config/topology"
	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// The stand-in Internet is one namespace with these addresses, and no route to the mesh's.
var server4, server6 = netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("2001:db8::1")

const echoPort = 7

// A world is a mesh whose routers g1, g2 and so on masquerade towards the Internet.
type world struct {
	*lab.Lab
	t        *testing.T
	hopd     lab.Hopd
	internet *lab.Router
	uplinks  map[string]*lab.Link
	mesh     []*lab.Router
	blocks   map[string]string // more HCL, by router
	seen     chan sighting
	sent     uint32          // the number of the latest datagram
	settled  []string        // the steering under which lasting calls were made
	released map[string]bool // those that run the last release
}

// newWorld takes the uplinks' Mbit/s, and more HCL for each router. g1 checks by ICMP, the others by TCP.
func newWorld(t *testing.T, shape, extra string, megabits ...uint64) *world {
	t.Helper()
	w := buildWorld(t, shape, extra, megabits...)
	w.start()
	return w
}

// buildWorld starts no agent yet.
func buildWorld(t *testing.T, shape, extra string, megabits ...uint64) *world {
	t.Helper()
	w := &world{Lab: labtest.New(t), t: t, hopd: labtest.Hopd(t), uplinks: map[string]*lab.Link{}, blocks: map[string]string{}, released: map[string]bool{}, seen: make(chan sighting, 64)}
	g, err := topology.Parse([]byte(shape))
	labtest.Check(t, err)
	labtest.Check(t, w.Build(g))
	w.internet, err = w.AddRouter("internet", lab.NoAddress)
	labtest.Check(t, err)
	for _, addr := range []netip.Addr{server4, server6} {
		labtest.Check(t, w.internet.AddAddress(netip.PrefixFrom(addr, addr.BitLen())))
	}
	w.serve()
	for i, rate := range megabits {
		name := fmt.Sprint("g", i+1)
		w.addUplink(w.Router(name), i+1, rate*1e6)
		checks := fmt.Sprintf("%q, %q", server4, server6)
		if i > 0 {
			checks = fmt.Sprintf("%q, %q", netip.AddrPortFrom(server4, echoPort), netip.AddrPortFrom(server6, echoPort))
		}
		w.blocks[name] = fmt.Sprintf("gateway {\ninterface = \"wan\"\ncapacity = \"%dmbit\"\ncheck = [%s]\n}\n", rate, checks)
	}
	w.hopd.Extra, w.hopd.PerRouter = extra, func(r *lab.Router) string { return w.blocks[r.Name] }
	w.mesh = w.Routers[:len(g.Nodes)]
	return w
}

func (w *world) start() {
	w.t.Helper()
	for _, r := range w.mesh {
		hopd := w.hopd
		if w.released[r.Name] {
			hopd.Binary = labtest.Released(w.t).Binary
		}
		_, err := r.Start(hopd)
		labtest.Check(w.t, err)
	}
	labtest.Reach(w.t, w.mesh...)
}

// set adds a line to a router's gateway block.
func (w *world) set(gateway, line string) {
	w.blocks[gateway] = strings.Replace(w.blocks[gateway], "}\n", line+"\n}\n", 1)
}

func (w *world) reload(router string) {
	w.t.Helper()
	labtest.Check(w.t, w.hopd.WriteConfig(w.Router(router)))
	w.query(router, "reload")
}

// run gives each command to ip or nft on a router.
func (w *world) run(router, program string, commands ...string) {
	w.t.Helper()
	_, err := exec.LookPath(program)
	labtest.Require(w.t, err)
	cmd := w.Router(router).Command(w.t.Context(), program, map[string]string{"ip": "-batch", "nft": "-f"}[program], "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		w.t.Fatalf("%s: %s %q: %v: %s", router, program, commands, err, out)
	}
}

// awaitOutput waits until what a command prints holds a phrase, or with "!" before it, until it does not.
func (w *world) awaitOutput(router, command, phrase string) {
	w.t.Helper()
	phrase, negated := strings.CutPrefix(phrase, "!")
	labtest.Eventually(w.t, func() error {
		r, words := w.Router(router), strings.Fields(command)
		cmd := r.Command(w.t.Context(), words[0], words[1:]...)
		switch words[0] {
		case "doctor":
			cmd = w.hopd.Client(w.t.Context(), r, "doctor", "--config", r.ConfigPath())
		case "show":
			cmd = w.hopd.Client(w.t.Context(), r, words...)
		}
		if out, _ := cmd.CombinedOutput(); strings.Contains(string(out), phrase) == negated { // findings and refusals are failures
			time.Sleep(200 * time.Millisecond)
			return fmt.Errorf("%s: %q should hold %q: %t\n%s", router, command, phrase, !negated, out)
		}
		return nil
	})
}

func (w *world) addUplink(r *lab.Router, number int, rate uint64) {
	t := w.t
	link, err := w.Connect(r, w.internet)
	labtest.Check(t, err)
	w.uplinks[r.Name] = link
	wan := link.End(r)
	labtest.Check(t, wan.Rename("wan"))
	labtest.Check(t, link.SetRate(rate, 0))
	labtest.Check(t, r.SetSysctl("net.ipv4.conf.all.rp_filter", "1"))
	for _, format := range []string{"192.0.%d.%d/24", "2001:db8:%d::%d/64"} {
		far, near := netip.MustParsePrefix(fmt.Sprintf(format, number, 1)), netip.MustParsePrefix(fmt.Sprintf(format, number, 2))
		labtest.Check(t, wan.Peer().AddAddress(far))
		labtest.Check(t, wan.AddAddress(near))
		labtest.Check(t, r.Netlink.RouteAdd(&netlink.Route{LinkIndex: wan.Index(), Gw: far.Addr().AsSlice()}))
	}
	labtest.Check(t, r.Do(func() error {
		c, err := nftables.New()
		if err != nil {
			return err
		}
		table := c.AddTable(&nftables.Table{Name: "nat", Family: nftables.TableFamilyINet})
		chain := c.AddChain(&nftables.Chain{
			Name: "out", Table: table, Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource,
		})
		c.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: []expr.Any{
			&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: []byte("wan\x00")}, &expr.Masq{},
		}})
		return c.Flush()
	}))
}

// serve tells each caller by which gateway it came, and then echoes.
func (w *world) serve() {
	var listener net.Listener
	labtest.Check(w.t, w.internet.Do(func() (err error) {
		listener, err = net.Listen("tcp", fmt.Sprint(":", echoPort))
		return err
	}))
	w.t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				from := conn.RemoteAddr().(*net.TCPAddr).IP
				number := from[5]
				if v4 := from.To4(); v4 != nil {
					number = v4[2]
				}
				_, _ = conn.Write([]byte{number})
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
}

// A call is a connection to the Internet.
type call struct {
	net.Conn
	gateway int
}

func (w *world) dial(from string, server netip.Addr, patience time.Duration) (call, error) {
	return w.dialFrom(from, netip.Addr{}, server, patience)
}

func (w *world) dialFrom(router string, source, server netip.Addr, patience time.Duration) (c call, err error) {
	dialer := net.Dialer{Timeout: patience}
	if source.IsValid() {
		dialer.LocalAddr = &net.TCPAddr{IP: source.AsSlice()}
	}
	err = w.Router(router).Do(func() (err error) {
		c.Conn, err = dialer.Dial("tcp", netip.AddrPortFrom(server, echoPort).String())
		return err
	})
	if err != nil {
		return c, err
	}
	w.t.Cleanup(func() { c.Close() })
	var number [1]byte
	_ = c.SetDeadline(time.Now().Add(patience))
	_, err = io.ReadFull(c, number[:])
	c.gateway = int(number[0])
	return c, err
}

func (c call) echo() error {
	_ = c.SetDeadline(time.Now().Add(labtest.Patience / 2))
	_, err := c.Write([]byte{0})
	if err == nil {
		_, err = io.ReadFull(c, make([]byte, 1))
	}
	return err
}

// awaitGateways makes calls in both families until all get through, by just the given gateways.
func (w *world) awaitGateways(from string, want ...int) (calls []call) {
	w.t.Helper()
	for _, server := range []netip.Addr{server4, server6} {
		labtest.Eventually(w.t, func() error {
			batch, err := w.sample(from, server, 16, briefly, want)
			if err != nil {
				time.Sleep(200 * time.Millisecond)
			}
			calls = append(calls, batch...)
			return err
		})
	}
	return calls
}

// briefly is the patience of a call that will be tried again.
const briefly = 500 * time.Millisecond

func (w *world) sample(from string, server netip.Addr, count int, patience time.Duration, want []int) (calls []call, err error) {
	used := map[int]bool{}
	for range count {
		c, err := w.dial(from, server, patience)
		if err != nil {
			return nil, err
		}
		calls, used[c.gateway] = append(calls, c), true
	}
	for _, number := range want {
		if !used[number] || len(used) != len(want) {
			return nil, fmt.Errorf("%s reaches %s by gateways %v, want %v", from, server, used, want)
		}
	}
	return calls, nil
}

func (w *world) checkAlive(calls []call, when string) {
	w.t.Helper()
	for _, c := range calls {
		if err := c.echo(); err != nil {
			w.t.Fatalf("%s, a connection by g%d broke: %v\nthe steering has changed by: %s", when, c.gateway, err, cmp.Diff(w.settled, w.steering()))
		}
	}
}

func (w *world) query(router string, args ...string) []byte {
	w.t.Helper()
	var out []byte
	labtest.Eventually(w.t, func() (err error) {
		out, err = w.hopd.Query(w.t.Context(), w.Router(router), args...)
		return err
	})
	return out
}

// share is the part of a router's new IPv4 flows that goes to a gateway.
func (w *world) share(router, gateway string) (share float64) {
	w.t.Helper()
	var list []control.Gateway
	labtest.Check(w.t, json.Unmarshal(w.query(router, "show", "gateways", "--json"), &list))
	for _, g := range list {
		if g.Name == gateway && g.Family == "IPv4" {
			share += g.Share
		}
	}
	return share
}

// load runs TCP flows at full speed to the Internet.
func (w *world) load(from string, count int) *lab.Flows {
	w.t.Helper()
	flows, err := lab.StartFlows(w.t.Context(), lab.Pair{From: w.Router(from), To: w.internet, Target: server4}, count, 6*time.Minute)
	labtest.Check(w.t, err)
	return flows
}
