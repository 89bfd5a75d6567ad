package bench

import (
	"fmt"
	"math"

	"hopd/internal/config/topology"
)

// A site is where the radios stand: a generator's places, and the range in its units.
type site struct {
	generator string
	reach     float64
}

// A layout is drawn from the job's seed, so what else that chooses takes a stream of its own.
const (
	pairStream = 101
	walkStream = 102
)

// villageColumns is the width of the village, whose routers are numbered row by row.
const villageColumns = 5

var (
	cellSite    = site{"geometric:30,1.5", 2.5}                        // a square of 0.4 ranges
	villageSite = site{"village:5x4", 0.5}                             // roofs half a range apart
	closeSite   = site{villageSite.generator, villageSite.reach / 0.6} // the same at 0.6 of the distances
)

func roofAt(column, row int) int { return row*villageColumns + column }

// field scatters radios as densely as examples/moving.hcl does: five to a square of one range.
func field(radios int) site {
	reach := math.Sqrt(5 / float64(radios))
	return site{fmt.Sprintf("geometric:%d,%g", radios, reach), reach}
}

// side is the width of the generators' square, in ranges.
func (at site) side() float64 { return 1 / at.reach }

// places are in units of the range.
func (at site) places(seed uint64) ([]topology.Point, error) {
	g, err := topology.Load(at.generator, seed)
	if err != nil {
		return nil, err
	}
	places := make([]topology.Point, len(g.Nodes))
	for i, n := range g.Nodes {
		places[i] = topology.Point{X: n.Position.X / at.reach, Y: n.Position.Y / at.reach}
	}
	return places, nil
}

// startSite builds the job's lab by its seed, and starts the daemons.
func (s *session) startSite(at site) (channel, error) {
	c, err := s.buildSite(at)
	if err != nil {
		return nil, err
	}
	return c, s.start()
}

func (s *session) buildSite(at site) (channel, error) {
	places, err := at.places(s.seed)
	if err != nil {
		return nil, err
	}
	return s.buildRadios(places)
}
