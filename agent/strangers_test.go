package agent_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/node/auth"
	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

func TestKeysAreTurnedOnAndRotatedWithoutLoss(t *testing.T) {
	t.Parallel()
	const brisk = "hello_interval = \"200ms\"\ndead_time = \"20s\"\n"
	mesh, hopd := start(t, "line:3", brisk)
	a, c := mesh.Routers[0], mesh.Routers[2]
	old, next := keyBlock("a1"), keyBlock("b2")
	losesNothing(t, a, c, func() {
		for _, keys := range []string{old + "accept_unsigned = true", old, old + next, next} {
			for _, r := range mesh.Routers {
				reconfigure(t, brisk+keys, r)
				time.Sleep(250 * time.Millisecond)
			}
			// After a round trip, no frame with the former keys is still unread.
			awaitOutput(t, a, "1 received", "ping", c.Name, "--count", "1")
		}
	})
	for _, r := range mesh.Routers {
		s := ask(t, r, control.ShowStatus)
		if s.Authentication != "required" || !slices.Equal(s.Keys, []string{"kb2"}) || s.Counters["frames_wrong_key"]+s.Counters["neighbors_lost"] != 0 {
			t.Errorf("%s ends as %+v", r, s)
		}
	}

	// A mistake beside a secret must not quote it either.
	secret := strings.Repeat("b2", 32)
	labtest.Check(t, lab.Hopd{Extra: fmt.Sprintf("key \"k\" { secret = \"%sx\" }\n%s = 1", secret, secret)}.WriteConfig(a))
	_, err := hopd.Query(t.Context(), a, "reload")
	awaitLog(t, a, "reload refused")
	said := fmt.Sprint(err) + a.Process().Log()
	for _, subject := range []string{"status", "neighbors", "routes"} {
		for _, format := range []string{"--json=true", "--json=false"} {
			out, err := hopd.Query(t.Context(), a, "show", subject, format)
			labtest.Check(t, err)
			said += string(out)
		}
	}
	if strings.Contains(said, "a1a1a1a1") || strings.Contains(said, "b2b2b2b2") {
		t.Errorf("a secret is shown:\n%s", said)
	}
}

func TestWrongKeyGetsNoNeighbour(t *testing.T) {
	t.Parallel()
	mesh, hopd := labtest.Build(t, "line:3"), labtest.Hopd(t)
	hopd.PerRouter = func(r *lab.Router) string { return []string{keyBlock("b2"), keyBlock("a1"), ""}[r.Index] }
	labtest.Check(t, mesh.StartAll(hopd))
	member := mesh.Routers[1]
	awaitLog(t, member, "is not signed with any key of this router")
	awaitLog(t, member, "is not signed; give that router this mesh's key")
	time.Sleep(time.Second)
	if neighbors := ask(t, member, control.ShowNeighbors); len(neighbors) != 0 {
		t.Errorf("neighbours: %+v", neighbors)
	}
	for _, r := range mesh.Routers {
		if routes := ourRoutes(t, r); len(routes) != 0 {
			t.Errorf("%s has routes: %v", r, routes)
		}
	}
}

// junkFrames are random bytes, hellos of made-up routers, and the same signed with a wrong key.
func junkFrames(to *lab.End, count int) [][]byte {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	guard := auth.New(random)
	guard.SetKeys([][]byte{[]byte("not the key")})
	frames := make([][]byte, count)
	for i := range frames {
		from := [6]byte{2, 0xee, 0, 0, byte(i >> 8), byte(i)}
		hello := proto.Message{Type: 1, Body: []byte{0, 0, 0, 1, 100, 0, 0, 0, 1}}
		payload := proto.Frame{Sender: proto.NodeID(random.Uint64()), Messages: []proto.Message{hello}}.Append(nil)
		switch i % 3 {
		case 0:
			payload = make([]byte, 2+random.IntN(1400))
			_, _ = source.Read(payload[1:]) // it cannot fail
			payload[0] = byte(i % 2)        // every other one has the right version
		case 1:
			payload = guard.Seal(payload, &auth.Sender{MAC: from}, 0)
		}
		frames[i] = slices.Concat(to.MAC(), from[:], binary.BigEndian.AppendUint16(nil, proto.EtherType), payload)
	}
	return frames
}

// sendAtRate sends count frames out of an end, going round the list.
func sendAtRate(from *lab.End, frames [][]byte, perSecond, count int) error {
	return from.Router.Do(func() error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: from.Index()})
		for i, began := 0, time.Now(); i < count && err == nil; i++ {
			if i%20 == 0 {
				time.Sleep(time.Duration(i)*time.Second/time.Duration(perSecond) - time.Since(began))
			}
			_, err = unix.Write(fd, frames[i%len(frames)])
		}
		return err
	})
}

// Not parallel: the flood takes much of a core from tests that must lose nothing.
func TestRoutesStayUnderAFloodOfJunk(t *testing.T) {
	const rate, seconds = 20_000, 3
	for name, keys := range map[string]string{"without a key": "", "with a key": keyBlock("a1")} {
		t.Run(name, func(t *testing.T) {
			mesh, hopd := unlinked(t, 4), labtest.Hopd(t)
			a, relay, b, stranger := mesh.Routers[0], mesh.Routers[1], mesh.Routers[2], mesh.Routers[3]
			segment, err := mesh.AddSegment(a, relay, stranger)
			labtest.Check(t, err)
			_, err = mesh.Connect(relay, b)
			labtest.Check(t, err)
			hopd.Extra = keys
			for _, r := range mesh.Routers[:3] {
				_, err := r.Start(hopd)
				labtest.Check(t, err)
			}
			labtest.Reach(t, a, relay, b)
			frames, before := junkFrames(segment.End(relay), 3000), footprintOf(t, relay)
			losesNothing(t, a, b, func() {
				began := time.Now()
				labtest.Check(t, sendAtRate(segment.End(stranger), frames, rate, rate*seconds))
				after := footprintOf(t, relay)
				t.Logf("%d frames in %s: RSS %d kB (limit 20 MB), CPU %s", rate*seconds, time.Since(began), after.RSS>>10, after.CPU-before.CPU)
			})
			s := ask(t, relay, control.ShowStatus)
			t.Log(s.Counters)
			refused := map[string]string{"without a key": "frames_over_rate", "with a key": "frames_wrong_key"}[name]
			if s.Routes != 4 || s.Counters["neighbors_lost"] != 0 || s.Counters[refused] == 0 || s.Counters["frames_malformed"] == 0 {
				t.Errorf("after the flood: %+v", s)
			}
			if lines := strings.Count(relay.Process().Log(), "\n"); lines > 60 {
				t.Errorf("the flood made %d lines of log", lines)
			}
		})
	}
}
