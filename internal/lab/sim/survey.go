package sim

import "slices"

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

// A junction is a router's forwarding table in few cache lines, since a survey reads each for every destination.
type junction struct {
	routes []uint16
	onward [][]int32 // by group: the routers that it leads to, or -1 for a link that does not work
}

func (k *kernel) junction() junction {
	j := junction{k.routes, make([][]int32, len(k.groups))}
	for group, hops := range k.groups {
		for _, hop := range hops {
			next := int32(-1)
			if hop.path.link.Works() {
				next = int32(hop.path.to.Router.Index)
			}
			j.onward[group] = append(j.onward[group], next)
		}
	}
	return j
}

func (j *junction) lookUp(covering []int) []int32 {
	for _, prefix := range covering {
		if prefix < len(j.routes) && j.routes[prefix] != 0 && len(j.onward[j.routes[prefix]-1]) > 0 {
			return j.onward[j.routes[prefix]-1]
		}
	}
	return nil
}

// A walk follows all routes to one destination.
type walk struct {
	junctions []junction
	covering  []int
	fates     []fate
}

// Survey follows the routes without sending anything, in time proportional to the pairs.
func (m *Mesh) Survey() Survey {
	var s Survey
	component := m.Components()
	w := walk{fates: make([]fate, len(m.Routers))}
	var covering [][]int
	for _, r := range m.Routers {
		w.junctions, covering = append(w.junctions, r.kernel.junction()), append(covering, m.prefixes.covering(r.Addr))
	}
	inTableOrder := func(a, b *Router) int { return slices.Compare(covering[a.Index], covering[b.Index]) }
	for _, dest := range slices.SortedFunc(slices.Values(m.Routers), inTableOrder) {
		clear(w.fates)
		if w.covering = covering[dest.Index]; !dest.kernel.off {
			w.fates[dest.Index] = arrives
		}
		for from, part := range component {
			if from == dest.Index || part < 0 {
				continue
			}
			f := w.fate(int32(from))
			if f == loops {
				s.Looping++
			}
			if part == component[dest.Index] {
				s.Connected++
				if f == arrives {
					s.Reached++
				}
			} else if w.junctions[from].lookUp(w.covering) != nil {
				s.Stale++
			}
		}
	}
	return s
}

func (w *walk) fate(router int32) fate {
	if router < 0 {
		return dropped
	}
	if w.fates[router] != unknown {
		return w.fates[router]
	}
	w.fates[router] = loops // what whoever comes back here will find
	onward := w.junctions[router].lookUp(w.covering)
	worst := arrives
	if len(onward) == 0 {
		worst = dropped
	}
	for _, next := range onward {
		worst = max(worst, w.fate(next))
	}
	w.fates[router] = worst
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
