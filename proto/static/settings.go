package static

import (
	"fmt"
	"math"

	"hopd/internal/base/textfile"
	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
	"hopd/proto"
)

const (
	// maxFileSize holds thousands of routers, and can still be parsed in 64 MB.
	maxFileSize = 2 << 20
	// unitCost is what a cost of 1 in the file becomes: that of a clean gigabit link.
	unitCost = 100
)

type direction struct{ from, to string }

// settings hold the graph and not its path, so a reload notices an edited
// file, and leaves the algorithm running if the graph is the same.
type settings struct {
	names map[string]bool
	costs map[direction]proto.Cost
}

// Decode reads the graph in the file that the topology key names.
func Decode(source config.Source) proto.Settings {
	var s settings
	hclfile.Set(source.Root, "topology", &s, func(text string) (settings, error) {
		path, err := source.Path(text)
		if err != nil {
			return settings{}, err
		}
		return load(path)
	})
	if source.Chosen && !source.Root.Has("topology") {
		source.Root.Errorf("algorithm", `algorithm: static routes by a file; name it, as in topology = "mesh.json"`)
	}
	return s
}

func load(path string) (settings, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return settings{}, err
	}
	g, err := topology.Parse(text)
	if err != nil {
		return settings{}, fmt.Errorf("%s: %w", path, err)
	}
	s := settings{map[string]bool{}, map[direction]proto.Cost{}}
	for _, n := range g.Nodes {
		s.names[n.Name] = true
	}
	for _, l := range g.Links {
		a, b := g.Nodes[l.A].Name, g.Nodes[l.B].Name
		s.add(direction{a, b}, l.CostFrom(l.A))
		s.add(direction{b, a}, l.CostFrom(l.B))
	}
	return s, nil
}

// add keeps the cheapest of parallel links.
func (s settings) add(d direction, written float64) {
	cost := proto.Cost(unitCost)
	if written > 0 {
		cost = proto.Cost(min(max(math.Round(written*unitCost), 1), float64(proto.MaxLinkCost)))
	}
	if held, known := s.costs[d]; !known || cost < held {
		s.costs[d] = cost
	}
}
