// Package playground lets a person watch a mesh of real daemons, or steer it
// with commands. docs/lab.md lists them.
package playground

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/lab/sim"
)

// patience allows for OSPF, which takes 40 s over a dead neighbour.
const patience = time.Minute

// Mesh is a lab with a daemon on every router.
type Mesh struct {
	*lab.Lab
	graph *topology.Graph
	// broken has the links that are cut or unplugged.
	broken map[*lab.Link]string
	// ended has the routers whose daemons were stopped or killed on purpose.
	ended map[*lab.Router]bool
	// searchPath finds the mesh's own hopd first.
	searchPath string
}

// Start builds a graph and starts its daemons, without waiting for routes.
// The process needs the privileges that lab.Enter obtains.
func Start(g *topology.Graph, d lab.Daemon) (*Mesh, error) {
	l, err := lab.New()
	if err != nil {
		return nil, err
	}
	m := &Mesh{Lab: l, graph: g, broken: map[*lab.Link]string{}, ended: map[*lab.Router]bool{}, searchPath: os.Getenv("PATH")}
	err = l.Build(g)
	if hopd, is := d.(lab.Hopd); is && err == nil {
		d, err = m.configure(hopd)
	}
	if err == nil {
		err = l.StartAll(d)
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return m, nil
}

// configure gives the agents the graph's costs, and the graph itself if they need it.
func (m *Mesh) configure(hopd lab.Hopd) (lab.Hopd, error) {
	costs := map[*lab.Router]string{}
	for i, link := range m.Links {
		for _, end := range []*lab.End{link.A, link.B} {
			if cost := sim.ConfiguredCost(m.graph.Links[i].CostFrom(end.Router.Index)); cost != 0 {
				costs[end.Router] += fmt.Sprintf("interface %q { cost = %d }\n", end.Name(), cost)
			}
		}
	}
	hopd.PerRouter = func(r *lab.Router) string { return costs[r] }
	if len(m.Routers) > 0 {
		client := hopd.Client(context.Background(), m.Routers[0])
		if client.Err != nil {
			return hopd, client.Err
		}
		m.searchPath = filepath.Dir(client.Path) + ":" + m.searchPath
	}
	if hopd.Algorithm != "static" {
		return hopd, nil
	}
	path := filepath.Join(m.Dir(), "topology.json")
	hopd.Extra += fmt.Sprintf("topology = %q\n", path)
	text, err := m.graph.NetJSON()
	if err != nil {
		return hopd, err
	}
	return hopd, os.WriteFile(path, text, 0o600)
}

// converge waits for the pairs that running daemons and unbroken links join.
func (m *Mesh) converge(ctx context.Context) (time.Duration, error) {
	working := topology.Graph{Nodes: m.graph.Nodes}
	for i, link := range m.Links {
		spec := m.graph.Links[i]
		carries := m.broken[link] == "" && max(spec.LossAB, spec.LossBA) < 1
		if carries && link.A.Router.Process().Running() && link.B.Router.Process().Running() {
			working.Links = append(working.Links, spec)
		}
	}
	var pairs []lab.Pair
	for _, component := range working.Components() {
		var routers []*lab.Router
		for _, i := range component {
			routers = append(routers, m.Routers[i])
		}
		pairs = append(pairs, lab.Pairs(routers...)...)
	}
	// A daemon that cannot run says so at once, and nobody should wait a minute to hear it.
	const firstLook = 3 * time.Second
	took, err := lab.WaitPairs(ctx, firstLook, pairs...)
	if unreached, is := errors.AsType[*lab.UnreachedError](err); is && m.died() == nil {
		var more time.Duration
		more, err = lab.WaitPairs(ctx, patience, unreached.Missing...)
		took += more
	}
	return took, errors.Join(m.died(), err)
}

// died complains of a daemon that has ended without being told to.
func (m *Mesh) died() error {
	for _, r := range m.Routers {
		if p := r.Process(); !p.Running() && !m.ended[r] {
			return fmt.Errorf("the daemon of %s has ended, saying: %s", r, lastLine(p.Log()))
		}
	}
	return nil
}

// Close also ends what a shell has left in the background, which would keep its namespace alive.
func (m *Mesh) Close() error {
	namespaces := map[string]bool{}
	for _, r := range m.Routers {
		_ = r.Do(func() error { // fails only if the lab is closed already
			name, err := os.Readlink("/proc/thread-self/ns/net")
			namespaces[name] = err == nil
			return err
		})
	}
	entries, err := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, _ := strconv.Atoi(entry.Name())
		if name, _ := os.Readlink("/proc/" + entry.Name() + "/ns/net"); pid > 0 && pid != os.Getpid() && namespaces[name] {
			_ = syscall.Kill(pid, syscall.SIGKILL) // it may have ended meanwhile
		}
	}
	return errors.Join(err, m.Lab.Close())
}
