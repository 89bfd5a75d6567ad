package bench

import (
	"math"
	"net/netip"

	"hopd/internal/config/topology"
)

// linkGoodputs is what TCP gets over one otherwise idle link of the ns-3 channel, in Mbit/s, at each tenth of the range from 0.
var linkGoodputs = [...]float64{23, 23, 21.8, 15, 10.7, 8.5, 6.4, 2.6, 0}

// linkTime is the seconds that a megabit takes over a distance in ranges. It is infinite where a link is useless.
func linkTime(distance float64) float64 {
	whole, fraction := math.Modf(distance * 10)
	i := int(whole)
	if i+1 >= len(linkGoodputs) {
		return math.Inf(1)
	}
	return 1 / (linkGoodputs[i] + fraction*(linkGoodputs[i+1]-linkGoodputs[i]))
}

const noHop = -1

// quickestHops gives, by source and then destination, the first hop of the path of least transmission time (Floyd and Warshall).
func quickestHops(places []topology.Point) [][]int {
	took := make([][]float64, len(places))
	hops := make([][]int, len(places))
	for from, here := range places {
		for to, there := range places {
			direct := linkTime(here.Distance(there))
			hop := to
			if math.IsInf(direct, 1) {
				hop = noHop
			}
			took[from] = append(took[from], direct)
			hops[from] = append(hops[from], hop)
		}
	}
	for via := range places {
		for from := range places {
			for to := range places {
				if detour := took[from][via] + took[via][to]; detour < took[from][to] {
					took[from][to] = detour
					hops[from][to] = hops[from][via]
				}
			}
		}
	}
	return hops
}

// routeStatically stands in for a daemon that knows the true speed of every link, and never sends a frame.
func (s *session) routeStatically() error {
	for from, hops := range quickestHops(s.places) {
		r := s.Routers[from]
		if err := r.EnableForwarding(); err != nil {
			return err
		}
		for to, hop := range hops {
			if to == from || hop == noHop {
				continue
			}
			address := s.Routers[to].IPv4
			if err := r.Ends[0].Route(netip.PrefixFrom(address, address.BitLen()), s.Routers[hop].Ends[0]); err != nil {
				return err
			}
		}
	}
	return nil
}
