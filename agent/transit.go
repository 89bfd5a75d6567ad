package agent

import (
	"net/netip"
	"reflect"
	"slices"

	"hopd/internal/config"
	"hopd/internal/host/doctor/firewall"
	"hopd/internal/host/localnet"
	"hopd/internal/host/uplink"
	"hopd/internal/node/gateway"
	"hopd/linkmon"
)

// maxClients of a family's prefixes stand for the mesh in questions to the kernel.
const maxClients = 8

// transit is what the kernel does with the packets that the mesh sends to the Internet through this router.
type transit struct {
	surveyor *uplink.Surveyor // nil while the router's routes tell that
	question uplink.Question
	answers  [2]uplink.Answer
	answered bool
	unrouted [2]bool
}

// surveyTransit keeps asking while the router offers an uplink, or has a default route in a table that is not hopd's.
func (a *agent) surveyTransit() {
	t := &a.exits.own.transit
	foreign := func(r localnet.Route) bool { return r.Prefix.Bits() == 0 && r.Table != a.config.Kernel.Table }
	if needed := a.config.Gateway.Interface != "" || a.node.KnowsOtherGateways() && slices.ContainsFunc(a.site.picture.Routes, foreign); !needed {
		if t.surveyor != nil {
			t.surveyor.Close()
			*t = transit{}
		}
		return
	}
	q := a.transitQuestion()
	if t.surveyor != nil {
		if !reflect.DeepEqual(q, t.question) {
			t.question = q
			t.surveyor.Ask(q)
		}
		return
	}
	var surveyor *uplink.Surveyor
	surveyor, err := uplink.Survey(q, func(answers [2]uplink.Answer) {
		a.do(func() {
			if t.surveyor == surveyor {
				a.noteTransit(answers)
			}
		})
	})
	if t.surveyor, t.question = surveyor, q; err != nil {
		a.warn("uplink", "cannot ask the kernel where the mesh's packets go: "+err.Error())
	}
}

func (a *agent) noteTransit(answers [2]uplink.Answer) {
	t := &a.exits.own.transit
	t.answers, t.answered = answers, true
	for f, answer := range answers {
		// Once the uplink is off offer they have the mesh's route, which says nothing of it.
		leaves := func(e uplink.Exit) bool { return a.ports[e.Interface] == nil || a.isUplink(e.Interface) }
		t.unrouted[f] = answer.Unrouted || t.unrouted[f] && len(answer.Exits) > 0 && !slices.ContainsFunc(answer.Exits, leaves)
	}
	a.judgeExits()
}

func (a *agent) transitQuestion() uplink.Question {
	q := uplink.Question{Targets: a.config.Gateway.Checks}
	for _, i := range a.interfaces {
		if end := (firewall.Interface{Name: i.Name, Index: i.Index}); i.Name == a.config.Gateway.Interface {
			q.Uplink = end
		} else if p := a.ports[i.Index]; p != nil && p.attached {
			q.Ports = append(q.Ports, end)
		}
	}
	var more [2]bool
	add := func(p netip.Prefix) {
		f, addr := gateway.FamilyOf(p.Addr()), p.Addr()
		if more[f] = len(q.Clients[f]) == maxClients; more[f] || p.Bits() <= 1 {
			return
		}
		if !p.IsSingleIP() {
			addr = addr.Next()
		}
		for a.isOwnAddress(addr) {
			addr = addr.Next()
		}
		q.Clients[f] = append(q.Clients[f], addr)
	}
	for _, p := range a.exits.own.accepted {
		add(p)
	}
	for _, r := range a.exits.mesh.Routes {
		add(r.Prefix)
	}
	for f := range q.Clients {
		if more[f] || len(q.Clients[f]) == 0 {
			q.Clients[f] = append(q.Clients[f], netip.Addr{})
		}
	}
	return q
}

func (a *agent) isOwnAddress(addr netip.Addr) bool {
	return slices.ContainsFunc(a.interfaces, func(i linkmon.Interface) bool { return slices.Contains(i.Addresses, addr) })
}

// takesTransit reports whether one of these default routes would take what the router relays.
func (a *agent) takesTransit(f gateway.Family, defaults []localnet.Route) bool {
	answer := a.exits.own.transit.answers[f]
	return slices.ContainsFunc(defaults, func(r localnet.Route) bool {
		switch {
		case r.From.IsValid():
			return false
		case r.Table == a.config.Kernel.Table:
			return true
		case len(answer.Exits) == 0 && !answer.Unrouted: // the kernel has not said
			return r.Table == config.MainTable
		}
		return slices.ContainsFunc(answer.Exits, func(e uplink.Exit) bool {
			return e.Interface == r.Interface && (e.Table == r.Table || a.ports[e.Interface] == nil)
		})
	})
}

// comesLate reports whether the mesh's default route, in the main table, would be found before one of these.
func (a *agent) comesLate(f gateway.Family, defaults []localnet.Route) bool {
	late := a.exits.own.transit.answers[f].Late
	return a.config.Kernel.Table == config.MainTable && slices.ContainsFunc(defaults, func(r localnet.Route) bool { return slices.Contains(late, r.Table) })
}
