package fib

import (
	"fmt"
	"slices"

	"hopd/internal/host/rtnl"
)

const (
	// Lanes is how many a FIB with Config.Rules has.
	Lanes = 8
	// laneStride parts the lanes' tables, so that FIBs whose tables differ by their protocol share none.
	laneStride = 256
)

// Turn has the packets of one neighbour take a lane's default route. While the kernel
// cannot tell the neighbour, as after a flush of nftables, they are Guarded.
type Turn struct {
	From Hop // without a MAC, all that comes in by the interface
	Lane uint8
}

func (r *reconciler) laneTable(lane uint8) uint32 {
	return uint32(r.config.Table) + laneStride*uint32(lane)
}

func (r *reconciler) ownsTable(table uint32) bool {
	offset := table - uint32(r.config.Table)
	return offset == 0 || r.config.Rules && offset%laneStride == 0 && offset/laneStride <= Lanes
}

// laneMark keeps to the top byte, which the masks of mwan3, VPNs and proxies leave alone.
func laneMark(lane uint8) uint32 { return (0x60 + uint32(lane)) << 24 }

func (r *reconciler) laneRules(d Detour, rule rtnl.Rule) (rules []rtnl.Rule) {
	for lane := uint8(1); lane <= Lanes; lane++ {
		if slices.ContainsFunc(d.Turns, func(t Turn) bool { return t.Lane == lane }) {
			rule.Mark, rule.Table = laneMark(lane), r.laneTable(lane)
			rules = append(rules, rule)
		}
	}
	return rules
}

func (r *reconciler) wantedSteering() rtnl.Steering {
	s := rtnl.Steering{Reroute: r.wanted.PinOwn, Reassemble: r.wanted.Reassemble}
	for _, d := range r.wanted.Detours {
		for _, t := range d.Turns {
			s.Markings = append(s.Markings, rtnl.Marking{IPv6: d.IPv6, Interface: int32(t.From.Interface), MAC: t.From.MAC, Mark: laneMark(t.Lane)})
		}
	}
	return s
}

// steer keeps the nftables table.
func (r *reconciler) steer() {
	wanted, table := r.wantedSteering(), fmt.Sprint("hopd", r.config.Protocol)
	if wanted.Equal(r.steering) && r.steers != wanted.Empty() {
		return
	}
	err := rtnl.Steer(table, wanted)
	if lesser := wanted; err != nil && wanted.Reassemble {
		lesser.Reassemble = false
		if cause := err; rtnl.Steer(table, lesser) == nil {
			err = nil
			r.problems.add(fmt.Errorf("nftables lacks connection tracking (%w), so fragments may take another gateway than their flow; install nft_ct", cause), r.now)
		}
	}
	if err == nil || wanted.Empty() {
		r.steering, r.steers = wanted, !wanted.Empty()
		return
	}
	r.counts.PinOwnFailed = !r.steers
	r.complain("cannot set the nftables rules that keep connections on their gateway: %w", err)
}
