package fib

import (
	"cmp"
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

// Turn has the packets of one neighbour take a lane's default route, or with lane 0 the FIB's own. While the kernel
// cannot tell the neighbour, as after a flush of nftables, they go as their interface's do.
type Turn struct {
	Interface int
	Name      string  // of the interface
	MAC       [6]byte // zero for all that comes in by it
	Lane      uint8
}

func (r *reconciler) laneTable(lane uint8) uint32 {
	return uint32(r.config.Table) + laneStride*uint32(lane)
}

// IsLane reports whether a table is that of a FIB with Config.Rules, or of one of its lanes.
func IsLane(first, table uint32) bool {
	offset := table - first
	return offset%laneStride == 0 && offset/laneStride <= Lanes
}

func (r *reconciler) ownsTable(table uint32) bool {
	return table == uint32(r.config.Table) || r.config.Rules && IsLane(uint32(r.config.Table), table)
}

// laneMark keeps to the top byte, which the masks of mwan3, VPNs and proxies leave alone.
func laneMark(lane uint8) uint32 { return (0x60 + uint32(lane)) << 24 }

// turnRules has the neighbours' before the interfaces'.
func (r *reconciler) turnRules(d Detour, base rtnl.Rule) (rules []rtnl.Rule) {
	for _, t := range d.Turns {
		rule := base
		if rule.Table = r.laneTable(t.Lane); t.MAC == [6]byte{} {
			rule.Incoming = t.Name
		} else {
			rule.Mark = laneMark(t.Lane)
		}
		if needless := rule.Mark == 0 && t.Lane == d.Lane; !needless && !slices.Contains(rules, rule) {
			rules = append(rules, rule)
		}
	}
	slices.SortStableFunc(rules, func(a, b rtnl.Rule) int { return cmp.Compare(b.Mark, a.Mark) })
	return rules
}

func (r *reconciler) wantedSteering() rtnl.Steering {
	s := rtnl.Steering{Reroute: r.wanted.PinOwn, Reassemble: r.wanted.Reassemble, Screen: r.wanted.ScreenMark}
	for _, d := range r.wanted.Detours {
		for _, t := range d.Turns {
			if t.MAC != [6]byte{} {
				s.Markings = append(s.Markings, rtnl.Marking{IPv6: d.IPv6, Interface: int32(t.Interface), MAC: t.MAC, Mark: laneMark(t.Lane)})
			}
		}
	}
	return s
}

// steer keeps the nftables table.
func (r *reconciler) steer() {
	wanted, table := r.wantedSteering(), fmt.Sprint("hopd", r.config.Protocol)
	if !r.mayChangePolicy() || wanted.Equal(r.steering) && r.steers != wanted.Empty() {
		return
	}
	err := rtnl.Steer(table, wanted)
	r.counts.Screens = err == nil && wanted.Screen != 0
	if lesser := wanted; err != nil && wanted.Tracks() {
		lesser.Reassemble, lesser.Screen = false, 0
		if cause := err; rtnl.Steer(table, lesser) == nil {
			err = nil
			r.problems.add(fmt.Errorf("nftables lacks connection tracking (%w), so fragments and ICMP errors may take another gateway than their flow; install nft_ct", cause), r.now)
		}
	}
	if err == nil || wanted.Empty() {
		r.steering, r.steers = wanted, !wanted.Empty()
		return
	}
	r.counts.PinOwnFailed = !r.steers && len(wanted.Reroute) > 0
	r.complain("cannot set the nftables rules that keep connections on their gateway: %w", err)
}
