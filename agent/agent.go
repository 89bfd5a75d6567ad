// Package agent is the event loop that joins a node to sockets, the clock and the kernel.
//
// One goroutine owns the node. Sockets, netlink, the kernel's routes, the log
// and each client have goroutines of their own, so none of them can stall it.
package agent

import (
	"net/netip"
	"os"
	"time"

	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/host/logging"
	"hopd/internal/host/sysctl"
	"hopd/internal/node"
	"hopd/internal/node/why"
	"hopd/linkmon"
	"hopd/proto"
)

// Options are what the command line decides.
type Options struct {
	// Load reads the configuration, at the start and at each reload.
	Load func() (config.Config, error)
}

// eventBatch frames are read before the node runs, so that a storm is
// answered in few frames, and cannot keep timers from their turn.
const eventBatch = 64

type agent struct {
	options Options
	config  config.Config
	started time.Time
	log     *logBook
	node    *node.Node
	history why.History

	watcher    *linkmon.Watcher
	interfaces []linkmon.Interface
	ports      map[int]*port     // by interface index
	problems   map[string]string // why interfaces are not in use, by name
	retrying   bool              // to open one that failed
	sendErrors uint64
	peerNames  map[config.NamedPeer]*peerName

	settings      *sysctl.Settings
	globalsSet    bool // in this round over the interfaces
	settingErrors []string
	fib           *tables
	unrouted      map[netip.Prefix]bool // see linkPeers
	routeCount    int
	announcer     announcer
	site          site
	rule          tableRule
	leftovers     leftovers
	exits         exits
	trapping      trapping

	server    *control.Server
	service   service
	messageIO *messageIO

	events  chan linkmon.Event
	tasks   chan func()
	signals chan os.Signal
	stop    stopping
	done    chan struct{}
}

func (a *agent) now() proto.Time { return proto.Time(time.Since(a.started)) }

func (a *agent) loop() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		next := a.step()
		if a.stop.due(a.now()) {
			return
		}
		timer.Reset(min(min(next, a.stop.at).Sub(a.now()), time.Hour))
		select {
		case <-timer.C:
		case e := <-a.events:
			a.handle(e)
		case a.interfaces = <-a.watcher.Updates():
			a.syncInterfaces()
		case packet := <-a.trapping.packets:
			a.takeTrapped(packet)
		case task := <-a.tasks:
			task()
		case s := <-a.signals:
			a.signalled(s)
		case <-a.service.watchdog:
			a.service.notify("WATCHDOG=1")
		}
		for i := 0; i < eventBatch && len(a.events) > 0; i++ {
			a.handle(<-a.events)
		}
	}
}

// step runs the node, hands its routes to the kernel, and returns when to do so next.
func (a *agent) step() proto.Time {
	next := a.node.Run(a.now())
	defer a.stepExits()
	if a.node.RoutesChanged() || a.site.changed {
		a.installRoutes()
		a.reportStatus()
		if len(a.config.Redistribute) > 0 {
			return a.now() // the routes may have changed what is announced
		}
	}
	a.releasePackets()
	return next
}

// do runs a task on the event loop and waits for it. It reports false if the agent has stopped.
func (a *agent) do(task func()) bool {
	finished := make(chan struct{})
	select {
	case a.tasks <- func() { task(); close(finished) }:
		<-finished
		return true
	case <-a.done:
		return false
	}
}

func (a *agent) warn(kind, message string) {
	a.log.write(logging.Entry{Level: logging.Warning, Kind: kind, Message: message})
}

func (a *agent) inform(kind, message string) {
	a.log.write(logging.Entry{Level: logging.Info, Kind: kind, Message: message})
}
