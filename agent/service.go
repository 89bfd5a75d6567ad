package agent

import (
	"fmt"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"golang.org/x/sys/unix"

	"hopd/internal/node/sense"
)

// service keeps systemd informed, where it is what started the agent.
type service struct {
	watchdog <-chan time.Time // fed from the event loop, so that it proves that the loop turns
	status   string
}

func (s *service) start() {
	if interval, err := daemon.SdWatchdogEnabled(false); err == nil && interval > 0 {
		s.watchdog = time.Tick(interval / 3)
	}
	s.notify("READY=1")
}

// notify ignores failure: systemd acts on the silence.
func (*service) notify(state string) { _, _ = daemon.SdNotify(false, state) }

func (s *service) reloading() {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // every Linux has this clock
	s.notify(fmt.Sprintf("RELOADING=1\nMONOTONIC_USEC=%d", now.Nano()/1000))
}

func (a *agent) reportStatus() {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	status := fmt.Sprintf("STATUS=%s; neighbours: %d, routes: %d", a.config.Algorithm, a.linksUp(), a.routeCount)
	if status != a.service.status {
		a.service.status = status
		a.service.notify(status)
	}
}

func (a *agent) linksUp() int {
	count := 0
	for l := range a.node.Links() {
		if l.Details(a.now()).State == sense.Up {
			count++
		}
	}
	return count
}
