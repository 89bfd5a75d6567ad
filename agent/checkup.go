package agent

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/host/logging"
	"hopd/linkmon"
)

func (a *agent) checkup() control.Checkup {
	c := a.configuredCheckup()
	c.Running, c.UptimeS = true, time.Since(a.started).Seconds()
	c.Interfaces, c.Neighbors, c.Troubles = a.interfaceStates(), a.neighbors(), a.node.Troubles(a.now())
	c.RoutesRefused = a.fib.Status().Failed
	for _, an := range a.node.Self().Prefixes {
		c.Announced = append(c.Announced, an.Prefix)
	}
	for _, r := range a.node.Routes() {
		addr := r.Prefix.Addr()
		if r.Prefix.IsSingleIP() && !r.External && !slices.ContainsFunc(c.Remote, func(other netip.Addr) bool { return other.Is4() == addr.Is4() }) {
			c.Remote = append(c.Remote, addr)
		}
	}
	if problem := a.trapping.problem; problem.Level != logging.Info {
		c.TrapProblem = problem.Message
	}
	return c
}

func (a *agent) configuredCheckup() control.Checkup {
	c := &a.config
	return control.Checkup{Algorithm: c.Algorithm, RelaysOnly: c.AnnounceSet && len(c.Announce) == 0, SetsSysctls: c.Kernel.Sysctls}
}

// Foresee tells what an agent would find if it started now. It changes nothing.
func Foresee(cfg config.Config) (control.Checkup, error) {
	watcher, interfaces, err := linkmon.Watch()
	if err != nil {
		return control.Checkup{}, err
	}
	watcher.Close()
	a := agent{config: cfg, interfaces: interfaces, ports: map[int]*port{}, problems: map[string]string{}}
	for _, iface := range interfaces {
		c, chosen := cfg.InterfaceFor(iface.Name)
		if !chosen || iface.Loopback && c.IsGlob() {
			continue
		}
		if problem := unusable(iface, c); problem != "" {
			a.problems[iface.Name] = problem
		} else {
			a.ports[iface.Index] = &port{iface: iface, attached: iface.Carrier}
		}
	}
	a.noteMissing(a.problems)
	c := a.configuredCheckup()
	c.Interfaces, c.Announced = a.interfaceStates(), slices.Clone(cfg.Announce)
	if !cfg.AnnounceSet {
		c.Announced = a.ownAddresses()
	}
	c.Announced = slices.DeleteFunc(c.Announced, func(p netip.Prefix) bool { return !cfg.Export.Allows(p) })
	return c, nil
}
