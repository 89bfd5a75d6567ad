package gateway

import (
	"net/netip"
	"slices"

	"hopd/proto"
)

const (
	// MaxOffered is how many source prefixes one gateway offers.
	MaxOffered = 8
	// maxSources is how many a router follows. It leaves adverts for more unacknowledged, so they come again.
	maxSources = 64
)

// Sources is what a router knows of its own source-specific IPv6 routes.
type Sources struct {
	// Offered are the prefixes that its uplink accepts.
	Offered []netip.Prefix
	Uplink  Uplink
	// Routed are those for which it has working default routes of its own, which win.
	Routed []netip.Prefix
	// Implied are those that rely on a plain default route of its own, which any route for them would beat.
	Implied []netip.Prefix
	// Unsupported says that the kernel has no such routes.
	Unsupported bool
}

// Keeps reports whether the mesh's route for a source prefix must stay out of the kernel.
func (s Sources) Keeps(source netip.Prefix) bool {
	covers := func(own netip.Prefix) bool { return own.Bits() <= source.Bits() && own.Overlaps(source) }
	return s.Unsupported || slices.ContainsFunc(s.Routed, covers) || slices.ContainsFunc(s.Implied, source.Overlaps)
}

// Router has a Balancer for each family, and one for each IPv6 source prefix on
// offer. Each has ranks of its own, as each is a route of its own in RFC 9079.
type Router struct {
	host      Host
	balancers []*Balancer // the families', then by source
	neighbors []proto.NodeID
	sources   Sources
	started   proto.Time
	// version is the highest of any Balancer that has been dropped, which neighbours may remember.
	version uint32
}

// New makes a Router that knows no neighbour.
func New(now proto.Time, host Host, settings Settings) *Router {
	return &Router{host: host, started: now, balancers: []*Balancer{
		newBalancer(now, host, IPv4.Default(), settings), newBalancer(now, host, IPv6.Default(), settings),
	}}
}

// Family is the Balancer of the gateways that take any source.
func (r *Router) Family(f Family) *Balancer { return r.balancers[f] }

// Specific lists the others, by source. The caller must not change the list.
func (r *Router) Specific() []*Balancer { return r.balancers[IPv6+1:] }

// Active reports whether any gateway is known.
func (r *Router) Active() bool { return slices.ContainsFunc(r.balancers, (*Balancer).Active) }

// Configure takes a family's settings and facts, and is cheap if they have hardly changed.
func (r *Router) Configure(f Family, settings Settings, local Local) {
	if r.balancers[f].configure(settings, local); f == IPv6 {
		r.SetSources(r.sources)
	}
}

// SetSources does the same for source-specific routes.
func (r *Router) SetSources(s Sources) {
	r.sources = s
	for _, source := range s.Offered {
		r.balancerFor(source, true)
	}
	for _, b := range r.Specific() {
		r.configureSpecific(b)
	}
}

// Without NAT there is no flow to pin, and a source mostly has one gateway.
func (r *Router) configureSpecific(b *Balancer) {
	settings, local := Settings{Policy: Nearest}, Local{}
	if r.balancers[IPv6].settings.Policy == None || r.sources.Keeps(b.source) {
		settings.Policy = None
	}
	if slices.Contains(r.sources.Offered, b.source) {
		local = Local{Offers: true, Uplink: r.sources.Uplink}
	}
	b.configure(settings, local)
}

// balancerFor is nil if there is none, and none can be made.
func (r *Router) balancerFor(source netip.Prefix, own bool) *Balancer {
	if source.Bits() == 0 {
		return r.balancers[FamilyOf(source.Addr())]
	}
	at, found := slices.BinarySearchFunc(r.Specific(), source, func(b *Balancer, p netip.Prefix) int { return b.source.Compare(p) })
	if found {
		return r.Specific()[at]
	}
	if FamilyOf(source.Addr()) != IPv6 || !own && len(r.Specific()) >= maxSources {
		return nil
	}
	b := newBalancer(r.started, r.host, source, Settings{})
	b.said.version = r.version
	for _, id := range r.neighbors {
		b.neighborChanged(r.started, id)
	}
	for _, n := range b.neighbors {
		n.asking = false // whoever has an advert for us is still repeating it
	}
	r.configureSpecific(b)
	r.balancers = slices.Insert(r.balancers, int(IPv6)+1+at, b)
	return b
}

// NeighborChanged reports a neighbour that has come, changed or gone.
func (r *Router) NeighborChanged(now proto.Time, id proto.NodeID) {
	r.neighbors = slices.DeleteFunc(r.neighbors, func(other proto.NodeID) bool { return other == id })
	if _, present := r.host.Link(id); present {
		r.neighbors = append(r.neighbors, id)
	}
	for _, b := range r.balancers {
		b.neighborChanged(now, id)
	}
}

// Receive takes a message. It changes nothing if that is malformed.
func (r *Router) Receive(from proto.NodeID, m proto.Message) error {
	if !r.host.IsNeighbor(from) {
		return nil
	}
	p, err := decode(m)
	if err != nil {
		return err
	}
	if p.advert == nil && !slices.ContainsFunc(r.balancers, func(b *Balancer) bool { return b.source == p.source }) {
		return nil
	}
	b := r.balancerFor(p.source, false)
	if b == nil {
		return nil
	}
	// Who has lost our adverts cannot know which sources to ask for.
	if b.receive(from, p); b.specific() && p.flags&wantAdvert != 0 {
		for _, other := range r.Specific() {
			other.greet(from)
		}
	}
	return nil
}

// Deadline is when Tick must next be called.
func (r *Router) Deadline() proto.Time {
	next := proto.Never
	for _, b := range r.balancers {
		next = min(next, b.deadline())
	}
	return next
}

// Tick does all the work, so that a burst of events costs one decision.
func (r *Router) Tick(now proto.Time) {
	for _, b := range r.balancers {
		if now >= b.deadline() {
			b.tick(now)
		}
	}
	// One that has spoken stays, to ask a returning neighbour for all its sources.
	asker := slices.IndexFunc(r.Specific(), func(b *Balancer) bool { return b.body != nil }) + int(IPv6) + 1
	for at := len(r.balancers) - 1; at > int(IPv6); at-- {
		if b := r.balancers[at]; at != asker && b.finished() {
			r.version = max(r.version, b.said.version)
			r.balancers = slices.Delete(r.balancers, at, at+1)
		}
	}
}

// KnowsOthers reports whether a gateway besides this router is known.
func (r *Router) KnowsOthers() bool {
	return slices.ContainsFunc(r.balancers, func(b *Balancer) bool { return b.plan.Others })
}
