package topology

import (
	"sort"
	"time"
)

// Waypoint is where a node is at a time.
type Waypoint struct {
	At time.Duration
	Point
}

// Track is a node's waypoints, in order of time. It moves in straight lines
// between them, and stands still before the first and after the last.
type Track []Waypoint

// Place is where the node is at a time. The track must not be empty.
func (t Track) Place(now time.Duration) Point {
	next := sort.Search(len(t), func(i int) bool { return t[i].At > now })
	if next == 0 || next == len(t) {
		return t[max(next-1, 0)].Point
	}
	from, to := t[next-1], t[next]
	share := float64(now-from.At) / float64(to.At-from.At)
	return Point{from.X + (to.X-from.X)*share, from.Y + (to.Y-from.Y)*share}
}

// Moves reports whether the graph is a movement trace, and when its last node comes to rest.
func (g *Graph) Moves() (until time.Duration, moves bool) {
	for _, n := range g.Nodes {
		if len(n.Track) > 0 {
			until, moves = max(until, n.Track[len(n.Track)-1].At), true
		}
	}
	return until, moves
}
