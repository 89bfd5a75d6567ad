package agent

import (
	"net/netip"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/host/localnet"
	"hopd/internal/host/logging"
	"hopd/linkmon"
	"hopd/proto"
)

func (a *agent) checkup() control.Checkup {
	c := a.configuredCheckup()
	c.Running, c.UptimeS = true, time.Since(a.started).Seconds()
	c.Interfaces, c.Neighbors, c.Troubles = a.interfaceStates(), a.neighbors(), a.node.Troubles(a.now())
	c.RoutesRefused = a.fib.Status().Failed
	for _, an := range a.node.Self().Prefixes {
		c.Announced = append(c.Announced, an.Prefix)
	}
	a.describeSite(&c)
	c.Swallowed, c.Unconsulted = a.site.swallowed, a.unconsulted()
	c.Remote, c.Tree = a.remoteAddresses(), a.node.InTree()
	for _, n := range c.Neighbors {
		if n.Algorithm == c.Algorithm && !a.listed(n.Name) {
			c.UnlistedNeighbors = append(c.UnlistedNeighbors, n.Name)
		}
	}
	if err := a.messages().Trouble(); err != nil {
		c.StoreProblem = err.Error()
	}
	if problem := a.trapping.problem; problem.Level != logging.Info {
		c.TrapProblem = problem.Message
	}
	return c
}

func (a *agent) configuredCheckup() control.Checkup {
	c := &a.config
	checkup := control.Checkup{NoRelay: c.NoRelay, Algorithm: c.Algorithm, RelaysOnly: c.AnnounceSet && len(c.Announce) == 0, SetsSysctls: c.Kernel.Sysctls, Table: c.Kernel.Table}
	if !a.listed(c.Name) {
		checkup.UnlistedSelf = c.Name
	}
	return checkup
}

func (a *agent) listed(name string) bool {
	roster, hasOne := a.config.Settings[a.config.Algorithm].(proto.Roster)
	return !hasOne || roster.Lists(name)
}

func (a *agent) describeSite(c *control.Checkup) {
	c.Exits = a.describeExits()
	c.LANs, c.OpaqueTunnels = a.site.LANs(c.Announced), a.site.OpaqueTunnels()
	for _, p := range a.config.Announce {
		switch service := a.site.Served[p]; {
		case !a.config.Export.Allows(p):
		case service.Dead:
			c.Withdrawn = append(c.Withdrawn, localnet.LAN{Interface: service.Interface, Prefix: p})
		case service.Unassigned:
			c.Unassigned = append(c.Unassigned, p)
		}
	}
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
		if problem := a.unusable(iface, c); problem != "" {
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
	picture, err := localnet.Read(a.owner())
	a.site.Site, a.site.picture = localnet.NewSite(picture, interfaces, &cfg, nil), picture
	a.describeSite(&c)
	return c, err
}
