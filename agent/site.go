package agent

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"hopd/fib"
	"hopd/internal/host/localnet"
	"hopd/proto"
)

// site is what the router has besides the mesh.
type site struct {
	*localnet.Site
	owner   localnet.Owner
	watcher *localnet.Watcher
	picture localnet.Picture
	changed bool // since the routes were last installed

	routes, external []fib.Route // the mesh's, as last fenced
	swallowed        []localnet.Endpoint
	linkUpAt         map[string]time.Time // by interface
}

func (a *agent) owner() localnet.Owner {
	return localnet.Owner{Table: a.config.Kernel.Table, Protocol: a.config.Kernel.Protocol}
}

// survey judges the site anew. It comes before any route is installed.
func (a *agent) survey() {
	s := &a.site
	if s.watcher == nil || s.owner != a.owner() {
		a.watchSite()
	}
	former, configured := s.Site, a.config
	s.Site, s.changed = localnet.NewSite(s.picture, a.interfaces, &configured, former), true
	for _, p := range a.config.Announce {
		var was localnet.Service
		if former != nil {
			was = former.Served[p]
		}
		switch is := s.Served[p]; {
		case is.Dead && !was.Dead:
			a.warn("network-down", fmt.Sprintf("%s is not announced while %s has no carrier", p, is.Interface))
		case was.Dead && !is.Dead:
			a.inform("network-up", fmt.Sprintf("%s is announced again", p))
		}
	}
}

func (a *agent) watchSite() {
	s := &a.site
	if s.watcher != nil {
		s.watcher.Close()
	}
	var watcher *localnet.Watcher
	watcher, picture, err := localnet.Watch(a.owner(), func(p localnet.Picture) {
		a.do(func() {
			if s.watcher == watcher {
				s.picture = p
				a.survey()
				a.keepRule()
				a.judgeExits()
				a.announce()
			}
		})
	})
	if s.watcher, s.owner = watcher, a.owner(); err != nil {
		a.warn("kernel-route", "cannot read this router's own routes, so the mesh's may take their addresses: "+err.Error())
		a.retryLater()
		return
	}
	s.picture = picture
}

// fenced adds the routes that keep the mesh's from doing harm.
func (a *agent) fenced(state fib.State) fib.State {
	s := &a.site
	var trapped []netip.Prefix
	if a.trapping.trap != nil {
		trapped = a.trapping.prefixes
	}
	fences := s.Fence(trapped, s.external, state.Routes)
	for _, e := range fences.Swallowed {
		if !slices.Contains(s.swallowed, e) {
			a.warn("tunnel", e.Problem()+"; "+e.Mend())
		}
	}
	s.routes, s.swallowed = state.Routes, fences.Swallowed
	if len(fences.Routes) > 0 {
		state.Routes = append(fences.Routes, state.Routes...)
	}
	a.noticeUnconsulted()
	return state
}

// youngLink is the age up to which a link's failure may be the work of the routes that it brought.
const youngLink = 30 * time.Second

// hearOfLink watches for a tunnel that fails as soon as routes go through it.
func (a *agent) hearOfLink(e proto.Event) {
	s := &a.site
	switch e.Kind {
	case "neighbor-up", "neighbor-back":
		tunnel := func(d localnet.Device) bool { return !d.Dummy }
		if s.watcher == nil || !slices.ContainsFunc(s.picture.Devices, tunnel) {
			return
		}
		s.watcher.Refresh()
		if s.linkUpAt == nil {
			s.linkUpAt = map[string]time.Time{}
		}
		maps.DeleteFunc(s.linkUpAt, func(_ string, at time.Time) bool { return time.Since(at) > youngLink })
		s.linkUpAt[e.Interface] = time.Now()
	case "neighbor-suspect":
		if time.Since(s.linkUpAt[e.Interface]) > youngLink {
			return
		}
		if suspects := s.Suspects(e.Interface, s.routes); len(suspects) > 0 {
			a.warn("tunnel", fmt.Sprintf("a link on %s has failed soon after %v was routed through it; if the tunnel's far end is there, give that address a host route of its own",
				e.Interface, suspects[:min(len(suspects), 4)]))
		}
	}
}
