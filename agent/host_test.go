package agent_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/control"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestUnusableStateDirStopsNothing(t *testing.T) {
	t.Parallel()
	for how, cause := range map[string]string{"read-only": "read-only file system", "full": "no space left on device"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			mesh := labtest.Build(t, "line:2")
			for _, r := range mesh.Routers {
				labtest.Check(t, os.MkdirAll(r.StateDir(), 0o700))
				_, err := r.Start(confined{labtest.Hopd(t), how, r.StateDir()})
				labtest.Check(t, err)
			}
			labtest.Reach(t, mesh.Routers...)
			r := mesh.Routers[0]
			awaitLog(t, r, "cannot save this router's ID")
			awaitLog(t, r, cause)
			id := ask(t, r, control.ShowStatus).ID
			labtest.Check(t, r.Process().Restart())
			if again := ask(t, r, control.ShowStatus).ID; again != id {
				t.Errorf("the ID went from %s to %s", id, again)
			}
		})
	}
}

func TestTornIdentityIsReplacedAndNothingElseIsWritten(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "line:2", keyBlock("a1"))
	r := mesh.Routers[0]
	labtest.Check(t, r.Process().Stop())
	labtest.Check(t, os.Truncate(filepath.Join(r.StateDir(), "identity"), 15))
	labtest.Check(t, r.Process().Start())
	awaitLog(t, r, "was damaged and is kept as")
	labtest.Reach(t, mesh.Routers...)

	watch, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	labtest.Check(t, err)
	defer unix.Close(watch)
	_, err = unix.InotifyAddWatch(watch, r.StateDir(), unix.IN_ALL_EVENTS&^(unix.IN_ACCESS|unix.IN_OPEN|unix.IN_CLOSE_NOWRITE))
	labtest.Check(t, err)
	labtest.Check(t, r.Ends[0].Recreate())
	reconfigure(t, keyBlock("a1")+keyBlock("b2"), r)
	for _, restarted := range mesh.Routers {
		labtest.Reach(t, mesh.Routers...)
		labtest.Check(t, restarted.Process().Restart())
	}
	labtest.Reach(t, mesh.Routers...)
	events := make([]byte, 4096)
	if n, err := unix.Read(watch, events); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("state_dir was written to: %q (%v)", events[:max(n, 0)], err)
	}
}

func TestStuckClientsDelayNothing(t *testing.T) {
	t.Parallel()
	mesh, _ := start(t, "ring:3", "")
	r, other := mesh.Routers[0], mesh.Routers[1]
	// So many routes that one answer overfills a socket.
	prefixes := []string{fmt.Sprintf("%q,%q", other.IPv4, other.IPv6)}
	for i := range 2000 {
		prefixes = append(prefixes, fmt.Sprintf(`"10.100.%d.%d"`, i>>8, i&255))
	}
	reconfigure(t, "announce = ["+strings.Join(prefixes, ",")+"]", other)
	awaitRoutes(t, r, 2004)
	before := footprintOf(t, r)

	var clients []net.Conn
	stick := func(request string) {
		conn, err := net.Dial("unix", r.SocketPath())
		labtest.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		clients = append(clients, conn)
		_, _ = conn.Write([]byte(request)) // those beyond the limit may have been dismissed already
	}
	for i := range 100 {
		stick([]string{"", `{"endpoint":"rou`, `{"endpoint":"routes","query":{}}` + "\n"}[i%3])
	}
	// An earlier client may give up its place only now, and one more must take it.
	for _, err := control.ShowStatus.Call(r.SocketPath(), control.None{}); err == nil || !strings.Contains(err.Error(), "try again"); {
		if err != nil || len(clients) == 200 {
			t.Fatalf("a client after %d others got %v", len(clients), err)
		}
		stick("")
		_, err = control.ShowStatus.Call(r.SocketPath(), control.None{})
	}
	labtest.Check(t, mesh.Between(r, other).Cut())
	t.Log("rerouted among stuck clients in", labtest.Reach(t, mesh.Routers...))
	for _, conn := range clients {
		conn.Close()
	}
	leaksNothing(t, r, before)
}

func TestFrozenAgentBlamesNoNeighbour(t *testing.T) {
	t.Parallel()
	// The freeze outlasts the dead time. The neighbour is more patient, so it has no news to bring.
	mesh, _ := start(t, "line:2", `dead_time = "5m"`)
	frozen, other := mesh.Routers[0], mesh.Routers[1]
	reconfigure(t, "hello_interval = \"300ms\"\ndead_time = \"5m\"", other)
	reconfigure(t, "hello_interval = \"300ms\"\ndead_time = \"5s\"", frozen)
	losesNothing(t, frozen, other, func() {
		labtest.Check(t, frozen.Process().Signal(unix.SIGSTOP))
		time.Sleep(6 * time.Second)
		labtest.Check(t, frozen.Process().Signal(unix.SIGCONT))
		if counters := ask(t, frozen, control.ShowStatus).Counters; counters["neighbors_lost"] != 0 {
			t.Errorf("on waking it lost its neighbour: %v", counters)
		}
	})
	awaitNeighbor(t, frozen, "its old cost", func(n control.Neighbor) bool { return n.State == "up" && n.Cost == 100 && n.Loss == 0 })
	t.Log("suspicions, which a loaded machine can also cause:", ask(t, frozen, control.ShowStatus).Counters["suspicions"])
}

func TestSocketIsForRootAndItsGroup(t *testing.T) {
	t.Parallel()
	const user, group, otherGroup = 4001, 4002, 4003
	mesh, _ := start(t, "line:2", "")
	r := mesh.Routers[0]
	labtest.Require(t, os.Chown(r.Process().LogPath(), user, group)) // a user namespace has only one user
	labtest.Check(t, errors.Join(os.Chmod(mesh.Dir(), 0o711), os.Chmod(r.Dir, 0o711)))
	admits := func(r *lab.Router, gid int, want bool) {
		t.Helper()
		err := r.Do(func() error { // on a thread that ends with the call
			if err := errors.Join(unix.Setfsgid(gid), unix.Setfsuid(user)); err != nil {
				return err
			}
			_, err := control.ShowStatus.Call(r.SocketPath(), control.None{})
			return err
		})
		if want != (err == nil) || err != nil && !strings.Contains(err.Error(), "only for root and the agent's socket_group") {
			t.Errorf("group %d: want admitted %t, got %v", gid, want, err)
		}
	}
	admits(r, group, false)
	reconfigure(t, fmt.Sprintf(`socket_group = "%d"`, group), r)
	admits(r, group, true)
	admits(r, otherGroup, false)
	reconfigure(t, "", r)
	admits(r, group, false)
}
