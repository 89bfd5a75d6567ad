package agent

import (
	"errors"

	"hopd/internal/host/control"
	"hopd/internal/host/sysctl"
	"hopd/linkmon"
)

// Flush removes the routes and kernel settings that an agent has left by crashing or detaching.
func Flush(options Options) error {
	c, err := options.Load()
	if err != nil {
		return err
	}
	if err := checkPrivileges(); err != nil {
		return err
	}
	claim, err := control.ClaimSocket(c.Socket)
	if err != nil {
		return err
	}
	defer claim.Release()
	a := agent{config: c}
	if a.log, err = openLog(c.Log); err != nil {
		return err
	}
	defer a.log.close()
	watcher, interfaces, err := linkmon.Watch()
	if err != nil {
		return err
	}
	watcher.Close()
	a.interfaces, a.settings = interfaces, sysctl.New(sysctlFile(c.Socket))
	if a.fib, err = a.openFIB(c.Kernel); err != nil {
		return err
	}
	a.findLeftovers()
	return errors.Join(a.removeRoutes(), errors.Join(a.restoreSettings()...))
}
