package sim

// Survey is what following the kernels' routes between all running routers shows.
type Survey struct {
	// Connected counts the ordered pairs that working links join, and Reached
	// those of them for which every choice of next hop arrives.
	Connected, Reached int
	// Looping counts pairs for which some choice of next hops leads into a loop.
	Looping int
	// Stale counts pairs that are not connected, and still have a route.
	Stale int
}

// Converged reports whether all connected pairs are reached, and nothing loops.
func (s Survey) Converged() bool { return s.Reached == s.Connected && s.Looping == 0 }

// A fate is the worst that can befall a packet from some router; higher is worse.
type fate uint8

const (
	unknown fate = iota
	arrives
	dropped
	loops
)

// Survey follows the routes without sending anything, in time proportional to the pairs.
func (m *Mesh) Survey() Survey {
	var s Survey
	component := m.Components()
	fates := make([]fate, len(m.Routers))
	for _, dest := range m.Routers {
		clear(fates)
		if !dest.kernel.off {
			fates[dest.Index] = arrives
		}
		covering := m.prefixes.covering(dest.Addr)
		for _, r := range m.Routers {
			if r == dest || !r.Running() {
				continue
			}
			f := r.fate(covering, fates)
			if f == loops {
				s.Looping++
			}
			if component[r.Index] == component[dest.Index] {
				s.Connected++
				if f == arrives {
					s.Reached++
				}
			} else if r.kernel.lookUp(covering) != nil {
				s.Stale++
			}
		}
	}
	return s
}

func (r *Router) fate(covering []int, fates []fate) fate {
	if fates[r.Index] != unknown {
		return fates[r.Index]
	}
	fates[r.Index] = loops // what whoever comes back here will find
	hops := r.kernel.lookUp(covering)
	worst := arrives
	if len(hops) == 0 {
		worst = dropped
	}
	for _, hop := range hops {
		if hop.path.link.Works() {
			worst = max(worst, hop.path.to.Router.fate(covering, fates))
		} else {
			worst = max(worst, dropped)
		}
	}
	fates[r.Index] = worst
	return worst
}

// Trace lists the routers that a packet passes by primary next hops, from its
// source on. It stops at the destination, at a router without a route, or on a loop.
func (m *Mesh) Trace(from, to int) []int {
	trace := []int{from}
	for r := m.Routers[from]; r.Index != to && len(trace) <= len(m.Routers); {
		hops := r.NextHops(m.Routers[to].Addr)
		if len(hops) == 0 {
			break
		}
		r = hops[0].to.Router
		trace = append(trace, r.Index)
	}
	return trace
}
