package static

import (
	"cmp"
	"fmt"
	"math"

	"hopd/internal/base/textfile"
	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
	"hopd/proto"
)

// maxFileSize holds thousands of routers, and can still be parsed in 64 MB.
const maxFileSize = 2 << 20

// direction is a link, by the indexes of its nodes.
type direction struct{ from, to int }

// settings hold the graph and not its path, so a reload notices an edited
// file, and leaves the algorithm running if the graph is the same.
type settings struct {
	nodes    map[string]int // by ID and by label
	costs    map[direction]proto.Cost
	warnings []string
}

// Warnings name what the file has that was not taken as written.
func (s settings) Warnings() []string { return s.warnings }

// Lists implements proto.Roster.
func (s settings) Lists(name string) bool { return s.has(name) }

func (s settings) has(name string) bool {
	_, known := s.nodes[name]
	return known
}

// cost is 0 if the file has no such link.
func (s settings) cost(from, to string) proto.Cost {
	if !s.has(from) || !s.has(to) {
		return 0
	}
	return s.costs[direction{s.nodes[from], s.nodes[to]}]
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
	s := settings{nodes: g.Names(), costs: map[direction]proto.Cost{}}
	for _, l := range g.Links {
		s.add(direction{l.A, l.B}, l.CostFrom(l.A))
		s.add(direction{l.B, l.A}, l.CostFrom(l.B))
	}
	for _, warning := range g.Warnings {
		s.warnings = append(s.warnings, path+": "+warning)
	}
	return s, nil
}

// add keeps the cheapest of parallel links.
func (s settings) add(d direction, written float64) {
	cost := proto.Cost(max(math.Round(cmp.Or(written, 1)*topology.HopdCost), 1))
	if held, known := s.costs[d]; !known || cost < held {
		s.costs[d] = cost
	}
}
