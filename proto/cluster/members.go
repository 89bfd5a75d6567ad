package cluster

import (
	"cmp"
	"slices"
	"time"

	"hopd/internal/routing/demandroutes"
	"hopd/proto"
)

const (
	maxMembers = 256
	// Changes are reported at once. The repeats only mend what was lost in spite of retries.
	reportInterval = 30 * time.Second
	memberLifetime = 3*reportInterval + 5*time.Second
)

// A report is a member's word to its head, and its candidacy as a port.
type report struct {
	head, parent proto.NodeID
	boot, serial uint32
	about        summary
	borders      []border
}

// ports are the two ends of a link out of a cluster, its own end first.
type ports struct{ exit, entry proto.NodeID }

// A border is a link into another cluster, and so a path to its head.
type border struct {
	head proto.NodeID
	ports
	cost proto.Cost // from head to head
}

type member struct {
	id proto.NodeID
	report
	endsAt proto.Time
}

// discovered opens the discovery window, which gathers changes into one report.
func (r *router) discovered(now proto.Time) {
	if r.leads() {
		r.bordersChanged(now)
	} else {
		r.reportAt = min(r.reportAt, now.Add(r.discoveryWindow))
	}
}

func compareBorders(a, b border) int {
	return cmp.Or(cmp.Compare(a.head, b.head), cmp.Compare(a.cost, b.cost), cmp.Compare(a.exit, b.exit), cmp.Compare(a.entry, b.entry))
}

func (r *router) ownBorders() (borders []border) {
	for _, p := range r.peers {
		if head := p.beacon.head; head != 0 && head != r.beacon.head {
			borders = append(borders, border{head, ports{r.self.ID, p.id}, r.beacon.cost + p.cost + p.beacon.cost})
		}
	}
	return borders
}

func (r *router) report(now proto.Time) {
	if r.reportAt = proto.Never; r.leads() {
		return
	}
	r.reportAt, r.reports = now.Add(reportInterval), r.reports+1
	// The best border with each cluster comes first, in case not all fit.
	var firsts, others []border
	for _, b := range slices.SortedFunc(slices.Values(r.ownBorders()), compareBorders) {
		if len(firsts) == 0 || firsts[len(firsts)-1].head != b.head {
			firsts = append(firsts, b)
		} else {
			others = append(others, b)
		}
	}
	slices.SortStableFunc(others, func(a, b border) int { return cmp.Compare(a.cost, b.cost) })
	m := message{kind: typeReport, report: report{r.beacon.head, r.beacon.parent, r.self.Boot, r.reports, r.beacon.about, nil}}
	m.stage = toHead
	room := proto.MaxBody - len(m.encode().Body)
	for _, b := range append(firsts, others...) {
		if room -= len(appendBorder(nil, b)); room < 0 {
			r.host.Count("cluster_borders_refused")
		} else {
			m.report.borders = append(m.report.borders, b)
		}
	}
	r.sendToHead(now, m)
}

func (r *router) findMember(id proto.NodeID) (at int, known bool) {
	return slices.BinarySearchFunc(r.members, id, func(m *member, id proto.NodeID) int { return cmp.Compare(m.id, id) })
}

func (r *router) hearReport(now proto.Time, from proto.NodeID, news report) {
	at, known := r.findMember(from)
	switch {
	case news.head != r.self.ID || from == r.self.ID:
		return
	case known && r.members[at].boot == news.boot && int32(news.serial-r.members[at].serial) <= 0:
		return
	case !known && len(r.members) == maxMembers:
		r.host.Count("cluster_members_refused")
		return
	case !known:
		r.members = slices.Insert(r.members, at, nil)
	}
	for i := range news.borders {
		news.borders[i].exit = from
	}
	r.members[at] = &member{from, news, now.Add(memberLifetime)}
	r.sweepBy(now.Add(memberLifetime))
	r.bordersChanged(now)
}

// childLeft tells the head, which cannot see that for itself.
func (r *router) childLeft(now proto.Time, child proto.NodeID) {
	r.sendToHead(now, message{kind: typeDeparture, departed: child})
}

func (r *router) hearDeparture(now proto.Time, parent, child proto.NodeID) {
	if at, known := r.findMember(child); known && r.members[at].parent == parent {
		r.members = slices.Delete(r.members, at, at+1)
		r.bordersChanged(now)
	}
}

// branch is the neighbour through which the head reaches a member, or zero.
func (r *router) branch(m *member) proto.NodeID {
	first := m.parent
	if first == r.self.ID {
		first = m.id
	}
	if p := r.peer(first); p != nil && p.beacon.head == r.self.ID && demandroutes.TierOf(p.cost) != demandroutes.Suspect {
		return first
	}
	return 0
}

func (r *router) branchTo(id proto.NodeID) proto.NodeID {
	if at, known := r.findMember(id); known {
		return r.branch(r.members[at])
	}
	return 0
}
