package node_test

import (
	"iter"
	"net/netip"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/lab/sim"
	"hopd/proto"
	"hopd/proto/linkstate"
)

// reticent is link-state that admits to a route only after a slow search, and while it is used.
type reticent struct {
	proto.Algorithm
	host     proto.DemandHost
	searches []proto.Target
	dueAt    proto.Time
	used     map[proto.NodeID]proto.Time
}

type reticentSettings struct{}

const reticentDelay, reticentIdle = 100 * time.Millisecond, 3 * proto.UseInterval

func (reticentSettings) New(host proto.Host) proto.Algorithm {
	return &reticent{Algorithm: linkstate.Decode(config.Source{}).New(host), host: host.(proto.DemandHost), dueAt: proto.Never, used: map[proto.NodeID]proto.Time{}}
}

func (a *reticent) Search(now proto.Time, t proto.Target) {
	a.searches, a.dueAt = append(a.searches, t), min(a.dueAt, now.Add(reticentDelay))
}

func (a *reticent) Used(now proto.Time, dest proto.NodeID) {
	if _, held := a.used[dest]; held {
		a.used[dest] = now
	}
}

func (a *reticent) Deadline() proto.Time {
	next := min(a.Algorithm.Deadline(), a.dueAt)
	for _, at := range a.used {
		next = min(next, at.Add(reticentIdle))
	}
	return next
}

func (a *reticent) Tick(now proto.Time) {
	a.Algorithm.Tick(now)
	for dest, at := range a.used {
		if now.Sub(at) >= reticentIdle {
			delete(a.used, dest)
		}
	}
	if now >= a.dueAt {
		for _, t := range a.searches {
			a.finish(now, t)
		}
		a.searches, a.dueAt = nil, proto.Never
	}
	a.host.RoutesChanged()
}

func (a *reticent) finish(now proto.Time, t proto.Target) {
	for r := range a.Algorithm.Routes() {
		if t.Matches(r.Dest, r.Name, r.Prefixes) {
			a.used[r.Dest] = now
			return
		}
	}
	a.host.SearchFailed(t)
}

func (a *reticent) Routes() iter.Seq[proto.Route] {
	return func(yield func(proto.Route) bool) {
		for r := range a.Algorithm.Routes() {
			if _, held := a.used[r.Dest]; held && !yield(r) {
				return
			}
		}
	}
}

// A Digester is what lets the link-state inside synchronise.
func (a *reticent) Digest() uint32 { return a.Algorithm.(proto.Digester).Digest() }

func (a *reticent) DigestHeard(now proto.Time, from proto.NodeID, digest uint32) {
	a.Algorithm.(proto.Digester).DigestHeard(now, from, digest)
}

func reticentRig(t *testing.T) (r *rig, source *sim.Router) {
	r = newRig(t, `{"a": {"b": 1}, "b": {"c": 1}}`, sim.Options{IPv6: true, Configure: func(_ *sim.Router, c *config.Config) {
		c.Settings = map[string]proto.Settings{"link-state": reticentSettings{}}
	}})
	r.Run(10 * time.Second)
	return r, r.router("a")
}

func TestRoutesInUseStayAndIdleOnesGoWithoutLoss(t *testing.T) {
	r, a := reticentRig(t)
	s := a.Stream(r.router("c").Addr, 100, 20*time.Millisecond)
	r.Run(2 * time.Minute)
	if lost := r.lost(s); lost != 0 {
		t.Errorf("lost %d of %d", lost, s.Sent)
	}
	for _, router := range r.Routers[:2] {
		// Five packets wait for the search, and one tests the route every ten seconds.
		if c := router.Node().Counters(); c["searches"] != 1 || c["packets_trapped"] > 25 {
			t.Errorf("%s searched %d times, and trapped %d of %d packets", router.Name, c["searches"], c["packets_trapped"], s.Sent)
		}
	}
	r.Run(reticentIdle)
	arrived := 0
	a.Send(sim.Packet{To: r.router("c").Addr, Size: 100, Delivered: func(*sim.Router, int) { arrived++ }})
	r.Run(time.Second)
	if searches := a.Node().Counters()["searches"]; searches != 2 || arrived != 1 {
		t.Errorf("after a silence: %d searches in all and %d arrivals, want 2 and 1", searches, arrived)
	}
}

func TestFailedSearchesAnswerUnreachableAndBackOff(t *testing.T) {
	for _, nobody := range []string{"10.77.9.9", "fd77::99"} {
		r, a := reticentRig(t)
		refused := 0
		for range 400 {
			a.Send(sim.Packet{To: netip.MustParseAddr(nobody), Size: 100, Unreachable: func() { refused++ }})
			r.Run(100 * time.Millisecond)
		}
		// A search of 0.1 s and a pause of 1 s, rounded up to the next packet.
		if searches := a.Node().Counters()["searches"]; refused != 400 || searches < 33 || searches > 37 {
			t.Errorf("%s: %d of 400 packets refused after %d searches, want about 35", nobody, refused, searches)
		}
	}
}

func TestManyMissingTargetsShareTheEarlyRetries(t *testing.T) {
	r, a := reticentRig(t)
	for range 80 {
		for host := range byte(20) {
			a.Send(sim.Packet{To: netip.AddrFrom4([4]byte{10, 77, 9, host}), Size: 100})
		}
		r.Run(500 * time.Millisecond)
	}
	// Pauses of 1, 2, 4, 8, 16 and 16 s leave room for six searches each in 40 s.
	if searches := a.Node().Counters()["searches"]; searches < 20*6 || searches > 20*6+44 {
		t.Errorf("%d searches, want 120 and at most 44 early ones", searches)
	}
}

func TestWhatWaitsIsBounded(t *testing.T) {
	r, a := reticentRig(t)
	arrived := 0
	for range 1000 {
		a.Send(sim.Packet{To: r.router("b").Addr, Size: 100, Delivered: func(*sim.Router, int) { arrived++ }})
	}
	for host := range 200 {
		a.Send(sim.Packet{To: netip.AddrFrom4([4]byte{10, 77, 9, byte(host)}), Size: 100})
	}
	r.Run(time.Second)
	if c := a.Node().Counters(); arrived != 256 || c["held_overflow"] != 744 || c["searches"] != 64 || c["searches_over_limit"] != 137 {
		t.Errorf("%d arrived, with counters %v", arrived, c)
	}
}

func TestDatagramsWaitForTheirSearch(t *testing.T) {
	r, _ := reticentRig(t)
	if echo, err := r.echo("a", r.router("c").ID, false); err != nil || echo.RTT < 2*reticentDelay {
		t.Errorf("got %+v (%v), want a reply after a search in each direction", echo, err)
	}
}
