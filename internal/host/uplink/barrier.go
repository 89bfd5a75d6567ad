package uplink

import (
	"net/netip"
	"slices"

	"hopd/internal/host/doctor/firewall"
	"hopd/internal/node/gateway"
)

// Barrier is what the firewall does to packets between the mesh and the uplink.
type Barrier struct {
	// Dropped is the place that drops the packets of every client, or their answers. Opening would end that.
	Dropped, Opening string
	// Untranslated says that all are sure to keep their source.
	Untranslated bool
}

// Firewall is the chains that a forwarded packet meets.
type Firewall struct{ before, forward, after []*firewall.Filter }

// ReadFirewall leaves out what it cannot read.
func ReadFirewall() (w Firewall) {
	w.forward, _ = firewall.Read()
	w.before, w.after = firewall.ReadAround()
	return w
}

// Barriers judges the firewall, and gives it the benefit of any doubt.
func (q *Question) Barriers() (barriers [2]Barrier) {
	if q.Uplink.Index == 0 {
		return barriers
	}
	w := ReadFirewall()
	nat, unread := firewall.ReadNAT()
	for f := range barriers {
		flows := q.flows(gateway.Family(f))
		barriers[f] = w.firstBarrier(flows)
		barriers[f].Untranslated = len(flows) > 0 && len(unread) == 0 && !slices.ContainsFunc(flows, nat.MayTranslate)
	}
	return barriers
}

// firstBarrier is zero if any flow may pass. A gateway that allows only the web is still one.
func (w Firewall) firstBarrier(flows []firewall.Packet) (first Barrier) {
	const https = 443
	for _, p := range flows {
		for _, p.Port = range []uint16{0, https} {
			b := w.Barrier(p)
			if b == (Barrier{}) {
				return b
			}
			if first == (Barrier{}) {
				first = b
			}
		}
	}
	return first
}

// Barrier is what is sure to drop a first packet or its answer.
func (w Firewall) Barrier(out firewall.Packet) Barrier {
	arriving, back := out, out
	arriving.Out = firewall.Interface{} // not yet routed
	back.In, back.Out, back.Answer = out.Out, out.In, true
	if out.Source.IsValid() {
		back.Source, back.Destination = out.Destination, out.Source
	}
	if _, where := dropper(w.before, arriving); where != "" {
		return Barrier{Dropped: out.String() + ", in " + where, Opening: "accept them in that chain"}
	}
	if f, where := dropper(w.forward, out); where != "" {
		return Barrier{Dropped: out.String() + ", in " + where, Opening: f.Opening(out)}
	}
	if _, where := dropper(w.after, out); where != "" {
		return Barrier{Dropped: out.String() + ", in " + where, Opening: "accept them in that chain"}
	}
	if _, where := dropper(w.forward, back); where != "" {
		return Barrier{Dropped: back.String() + ", in " + where, Opening: "accept established connections from " + back.In.Name}
	}
	return Barrier{}
}

func dropper(filters []*firewall.Filter, p firewall.Packet) (*firewall.Filter, string) {
	for _, f := range filters {
		seen := p
		if f.Late {
			seen.Source = netip.Addr{} // it may have been translated
		}
		if fate, where := f.Judge(seen); fate == firewall.Dropped {
			return f, where
		}
	}
	return nil, ""
}
