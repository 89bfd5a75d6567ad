package agent

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/base"
	"hopd/internal/host/control"
	"hopd/internal/host/identity"
	"hopd/internal/host/logging"
	"hopd/internal/host/sysctl"
	"hopd/internal/node"
	"hopd/linkmon"
	"hopd/proto"
)

// Run routes until a signal stops it.
func Run(options Options) error {
	a := &agent{
		options: options, started: time.Now(),
		ports: map[int]*port{}, problems: map[string]string{},
		events: make(chan linkmon.Event, eventBatch), tasks: make(chan func()),
		signals: make(chan os.Signal, 4), stop: stopping{at: proto.Never}, done: make(chan struct{}),
	}
	signal.Notify(a.signals, unix.SIGTERM, unix.SIGINT, unix.SIGHUP, unix.SIGUSR2)
	// A log reader that has gone away must not take the router's routes with it.
	signal.Ignore(unix.SIGPIPE)
	var err error
	if a.config, err = options.Load(); err != nil {
		return err
	}
	if a.log, err = openLog(a.config.Log); err != nil {
		return err
	}
	defer a.log.close()
	if err := a.open(); err != nil {
		return err
	}
	a.greet()
	a.findLeftovers()
	a.scheduleLeftovers()
	a.syncInterfaces()
	a.resume()
	a.serve()
	a.service.start()
	a.reportStatus()
	go a.watchTransit()
	a.loop()
	return a.shutDown()
}

// open acquires everything that can fail, the kernel's routes last.
func (a *agent) open() error {
	if err := checkPrivileges(); err != nil {
		return err
	}
	claim, err := control.ClaimSocket(a.config.Socket)
	if err != nil {
		return err
	}
	a.server, err = claim.Listen(a.config.SocketGroup)
	if err == nil {
		a.watcher, a.interfaces, err = linkmon.Watch()
	}
	if err == nil {
		a.node, err = node.New(a.now(), a.loadID(), a.config, identity.Seed(), (*driver)(a))
	}
	if err == nil {
		a.fib, err = a.openFIB(a.config.Kernel)
	}
	if err != nil {
		claim.Release()
		return err
	}
	a.settings = sysctl.New(sysctlFile(a.config.Socket))
	return nil
}

func checkPrivileges() error {
	const needed = 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err == nil && sets[0].Effective&needed != needed {
		return errors.New("changing routes and sending raw frames needs root, or CAP_NET_ADMIN and CAP_NET_RAW; try sudo")
	}
	return nil
}

func (a *agent) loadID() proto.NodeID {
	id, err := identity.Load(a.config.StateDir)
	if err != nil {
		a.warn("identity", err.Error())
	}
	return proto.NodeID(id)
}

func (a *agent) greet() {
	a.inform("start", fmt.Sprintf("hopd %s starts as %s (%s), with %s", base.Version, a.config.Name, a.node.Self().ID, a.config.Algorithm))
	a.adviseOnConfig(true)
}

// adviseOnConfig warns of what is valid but probably not meant.
func (a *agent) adviseOnConfig(keysChanged bool) {
	if len(a.config.Interfaces) == 0 {
		a.warn("no-interface", `no interface is configured, so this router is in no mesh; add one, such as interface "wlan0" {}, and reload; on OpenWrt, run hopd-setup`)
	} else if len(a.config.KeyNames()) == 0 && keysChanged {
		a.warn("no-key", "no key is configured, so anyone who can send this router frames can change its routes; see hopd keygen")
	}
}

// ReportFailure tells the system's log why the agent could not start, where
// standard error is thrown away, as old init scripts do.
func ReportFailure(err error) {
	if os.Getenv("HOPD_LOG") != string(logging.Syslog) {
		return
	}
	if logger, openErr := logging.Open(logging.Syslog, logging.Error); openErr == nil {
		logLines(logger.Log, "start-failed", "cannot start: ", err)
		logger.Close()
	}
}
