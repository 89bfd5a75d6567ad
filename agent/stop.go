package agent

import (
	"os"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/node"
	"hopd/proto"
)

// lingering lets neighbours act on a goodbye before the routes go.
const lingering = 100 * time.Millisecond

type stopping struct {
	at         proto.Time
	keepRoutes bool
}

func (s stopping) due(now proto.Time) bool { return now >= s.at }

func (a *agent) signalled(s os.Signal) {
	switch {
	case s == unix.SIGHUP:
		_ = a.reload() // which has logged any mistake
	case a.stop.at != proto.Never:
		a.stop.at = a.now() // asked twice, so do not wait
	case s == unix.SIGUSR2:
		a.service.notify("STOPPING=1")
		a.stop = stopping{at: a.now(), keepRoutes: true}
	default:
		a.service.notify("STOPPING=1")
		a.stop.at = a.now().Add(a.node.Leave(a.now()))
	}
}

func (a *agent) shutDown() error {
	close(a.done)
	defer a.server.Close()
	defer a.messageIO.close()
	defer a.watcher.Close()
	defer a.trapping.close()
	if a.stop.keepRoutes {
		a.node.Goodbye(node.RestartNotice)
		a.handOver()
		a.fib.Detach()
		a.inform("stop", "stopped for a restart; the routes stay for the next agent")
		return nil
	}
	a.node.Goodbye(0)
	if a.routeCount > 0 {
		time.Sleep(lingering)
	}
	err := a.removeRoutes()
	a.reportSettings(a.restoreSettings())
	if err == nil {
		a.inform("stop", "stopped, and removed its routes")
	}
	return err
}
