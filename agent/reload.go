package agent

import (
	"fmt"
	"reflect"
	"strings"

	"hopd/internal/config"
	"hopd/internal/host/logging"
)

// reload applies the configuration again, or logs why not and changes nothing.
func (a *agent) reload() error {
	a.service.reloading()
	defer a.service.notify("READY=1")
	next, err := a.options.Load()
	if err == nil {
		err = a.apply(next)
	}
	if err != nil {
		logLines(a.log.write, "reload-failed", "reload refused, nothing has changed: ", err)
		return err
	}
	a.inform("reload", "the configuration is reloaded")
	return nil
}

// logLines gives each of a file's mistakes a line of its own.
func logLines(write func(logging.Entry), kind, lead string, err error) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		write(logging.Entry{Level: logging.Error, Kind: kind, Message: lead + line})
	}
}

func (a *agent) apply(next config.Config) error {
	old := a.config
	switch {
	case next.Socket != old.Socket:
		return fmt.Errorf("socket cannot change from %s while the agent runs; restart it", old.Socket)
	case next.StateDir != old.StateDir:
		return fmt.Errorf("state_dir cannot change from %s while the agent runs; restart it", old.StateDir)
	}
	if err := a.server.Admit(next.SocketGroup); err != nil {
		return err
	}
	if err := a.moveRoutes(old.Kernel, next.Kernel); err != nil {
		_ = a.server.Admit(old.SocketGroup) // it worked before
		return err
	}
	if next.Log != old.Log {
		if err := a.log.reopen(next.Log); err != nil {
			a.warn("log", "the log stays where it was: "+err.Error())
		}
	}
	a.closeForProtocol(&next)
	if err := a.node.Configure(a.now(), next); err != nil {
		return err
	}
	a.config = next
	a.forgetLost()
	if !next.Kernel.Sysctls {
		a.reportSettings(a.restoreSettings())
	} else if next.Kernel != old.Kernel {
		a.globalsSet = false
		for _, p := range a.ports {
			a.prepareKernel(p.iface.Name)
		}
	}
	a.adviseOnConfig(!reflect.DeepEqual(next.Keys, old.Keys) || len(old.Interfaces) == 0)
	a.syncInterfaces()
	return nil
}
