package wireshark_test

import (
	"encoding/json"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// record captures what passes an interface until the test ends, and tells what has so far.
func record(t *testing.T, end *lab.End) (soFar func() *capture) {
	var conn *packet.Conn
	labtest.Check(t, end.Router.Do(func() (err error) {
		conn, err = packet.Listen(&net.Interface{Index: end.Index()}, packet.Raw, unix.ETH_P_ALL, nil)
		return err
	}))
	var reader sync.WaitGroup
	var mutex sync.Mutex
	var all capture
	reader.Go(func() {
		for start, buffer := time.Now(), make([]byte, 2048); ; {
			n, _, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			mutex.Lock()
			all.add(time.Since(start), buffer[:n])
			mutex.Unlock()
		}
	})
	t.Cleanup(func() {
		conn.Close()
		reader.Wait()
	})
	return func() *capture {
		mutex.Lock()
		defer mutex.Unlock()
		var c capture
		c.Write(all.Bytes())
		return &c
	}
}

func TestCaptureFromTheLab(t *testing.T) {
	for transport, port := range map[string]string{"raw": "", "udp": "6771"} {
		t.Run(transport, func(t *testing.T) {
			mesh, hopd := labtest.Build(t, "line:3"), labtest.Hopd(t)
			hopd.Extra = `key "k" { secret = "` + strings.Repeat("5a17", 16) + "\" }\n" + `interface "eth*" { transport = "` + transport + `" }`
			soFar := record(t, mesh.Links[0].A)
			labtest.Check(t, mesh.StartAll(hopd))
			want := facts{}
			for _, far := range mesh.Routers[1:] {
				labtest.Eventually(t, func() error {
					_, err := hopd.Query(t.Context(), mesh.Routers[0], "ping", far.Name, "--count", "2")
					return err
				})
				text, err := hopd.Query(t.Context(), far, "show", "status", "--json")
				labtest.Check(t, err)
				var status struct{ ID string }
				labtest.Check(t, json.Unmarshal(text, &status))
				want.add("datagram.source datagram.echo_reply.name", "0x"+status.ID, far.Name)
				want.add("record.origin record.name", "0x"+status.ID, far.Name)
				want.add("announcement.prefix", far.Address(lab.IPv6).String()+"/128")
			}
			want.add("udp.dstport sender_name algorithm", strings.Fields(port+" n1 link-state")...)
			want["type"] = strings.Fields("1 2 3 13 14 15 16")
			labtest.Eventually(t, func() error { return want.missing(t, soFar().decode(t, want.fields())) })
		})
	}
}
