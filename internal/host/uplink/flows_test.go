package uplink_test

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
)

const downloadPort, downloadSize = 19, 20_000

// A sighting is a datagram that has reached the Internet.
type sighting struct {
	number uint32 // its first bytes
	source string
}

// serveMore adds downloads, and a UDP port that notes who sends.
func (w *world) serveMore() {
	var downloads net.Listener
	var mirror net.PacketConn
	labtest.Check(w.t, w.internet.Do(func() (err error) {
		if downloads, err = net.Listen("tcp", fmt.Sprint(":", downloadPort)); err == nil {
			mirror, err = net.ListenPacket("udp", fmt.Sprint(":", echoPort))
		}
		return err
	}))
	w.t.Cleanup(func() { downloads.Close(); mirror.Close() })
	go func() {
		for conn, err := downloads.Accept(); err == nil; conn, err = downloads.Accept() {
			_, _ = conn.Write(make([]byte, downloadSize))
			conn.Close()
		}
	}()
	go func() {
		for buffer := make([]byte, 4096); ; {
			_, from, err := mirror.ReadFrom(buffer)
			if err != nil {
				return
			}
			w.seen <- sighting{binary.BigEndian.Uint32(buffer), from.String()}
		}
	}()
}

func (w *world) open(network string, server netip.Addr, port uint16) (conn net.Conn) {
	w.t.Helper()
	labtest.Check(w.t, w.Router("client").Do(func() (err error) {
		conn, err = net.DialTimeout(network, netip.AddrPortFrom(server, port).String(), labtest.Patience)
		return err
	}))
	w.t.Cleanup(func() { conn.Close() })
	labtest.Check(w.t, conn.SetDeadline(time.Now().Add(labtest.Patience)))
	return conn
}

func (w *world) checkDownloads() {
	w.t.Helper()
	for _, server := range []netip.Addr{server4, server6} {
		for range 10 {
			// Each learns the path's MTU afresh, as separate servers would.
			w.run("internet", "ip", "route flush cache")
			labtest.Check(w.t, w.internet.Command(w.t.Context(), "ip", "-6", "route", "flush", "cache").Run())
			if n, err := io.Copy(io.Discard, w.open("tcp", server, downloadPort)); n != downloadSize {
				w.t.Fatalf("a download from %s ends after %d bytes: %v", server, n, err)
			}
		}
	}
}

// The narrow link is not the client's, which would ask for small segments.
func buildNarrowPath(t *testing.T) *world {
	w := buildWorld(t, `{"client": {"a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {"g1": 1, "g2": 1}}`, steady, 10, 10)
	link := w.Between(w.Router("a"), w.Router("b"))
	for _, name := range []string{"a", "b"} {
		w.run(name, "ip", "link set "+link.End(w.Router(name)).Name()+" mtu 1400")
	}
	w.serveMore()
	return w
}

func TestErrorsAndFragmentsTakeTheirFlowsGateway(t *testing.T) {
	t.Parallel()
	w := buildNarrowPath(t)
	w.start()
	w.lastingCalls([]string{"client"}, 1, 2)
	w.awaitOutput("c", "nft list ruleset", "chain reassemble") // which follows the routes
	for _, server := range []netip.Addr{server4, server6} {
		for range 10 {
			conn := w.open("udp", server, echoPort)
			if whole, pieces := w.seenFrom(conn, 10), w.seenFrom(conn, 3000); whole != pieces {
				t.Fatalf("a flow comes from %s, and its fragments from %s", whole, pieces)
			}
		}
	}
	// Or the client would remember the MTU, and ask for small segments.
	w.run("client", "ip", "route flush cache")
	labtest.Check(t, w.Router("client").Command(t.Context(), "ip", "-6", "route", "flush", "cache").Run())
	w.checkDownloads()
}

// seenFrom repeats a datagram, since the first large one only finds the path's MTU. Late repeats of earlier ones are passed over.
func (w *world) seenFrom(conn net.Conn, size int) (source string) {
	w.t.Helper()
	w.sent++
	datagram := make([]byte, size)
	binary.BigEndian.PutUint32(datagram, w.sent)
	labtest.Eventually(w.t, func() error {
		_, err := conn.Write(datagram)
		for timeout := time.After(2 * time.Second); source == ""; {
			select {
			case s := <-w.seen:
				if s.number == w.sent {
					source = s.source
				}
			case <-timeout:
				return fmt.Errorf("%d bytes do not arrive (%w)", size, err)
			}
		}
		return nil
	})
	return source
}

func TestEachClientKeepsToOneGateway(t *testing.T) {
	t.Parallel()
	w := buildNarrowPath(t)
	w.set("g1", `affinity = "client"`)
	client := w.Router("client")
	w.blocks["client"] = fmt.Sprintf(`announce = ["%s", "%s", "10.80.0.0/24", "fd80::/64"]`+"\n", client.IPv4, client.IPv6)
	hosts := map[netip.Addr]netip.Addr{}
	for i := 1; i <= 24; i++ {
		for format, server := range map[string]netip.Addr{"10.80.0.%d": server4, "fd80::%d": server6} {
			host := netip.MustParseAddr(fmt.Sprintf(format, i))
			hosts[host] = server
			labtest.Check(t, client.AddAddress(netip.PrefixFrom(host, host.BitLen())))
		}
	}
	w.start()
	w.awaitOutput("client", "show status", "clients are spread")
	// Were flows hashed, no round would pass.
	labtest.Eventually(t, func() error {
		used := map[[2]int]bool{}
		for host, server := range hosts {
			first := 0
			for range 6 {
				c, err := w.dialFrom("client", host, server, labtest.Patience)
				if first = cmp.Or(first, c.gateway); err != nil || c.gateway != first {
					return fmt.Errorf("%s goes by g%d and by g%d (%w)", host, first, c.gateway, err)
				}
				c.Close()
			}
			used[[2]int{host.BitLen(), first}] = true
		}
		if len(used) != 4 {
			return fmt.Errorf("the families and gateways in use are only %v", used)
		}
		return nil
	})
	w.checkDownloads()
}
