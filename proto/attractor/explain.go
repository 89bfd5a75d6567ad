package attractor

import (
	"fmt"
	"iter"

	"hopd/internal/base/units"
	"hopd/internal/routing/advert"
	"hopd/proto"
)

func (r *router) Map() iter.Seq[proto.MappedRouter] {
	return func(yield func(proto.MappedRouter) bool) {
		var said advert.Advert
		for _, o := range r.directory.Origins() {
			said.ReadPrefixes(o.Bodies())
			if !yield(proto.MappedRouter{ID: o.ID, Name: said.Name, Prefixes: said.Prefixes}) {
				return
			}
		}
	}
}

// Candidates have no costs: only the chosen path is measured.
func (r *router) Candidates(dest proto.NodeID) (list []proto.Candidate) {
	d := r.table.byID[dest]
	if d == nil || d.via == 0 {
		return nil
	}
	chosen := r.neighborIndex(d.via)
	for i, n := range r.neighbors {
		c := proto.Candidate{Via: n.ID}
		if chosen >= 0 && i != chosen {
			c.Objection = fmt.Sprintf("its state value is %.2f, against the next hop's %.2f", d.state[i], d.state[chosen])
		}
		list = append(list, c)
	}
	return list
}

func (r *router) Explain(_ proto.Time, t proto.Target) (lines []string) {
	for m := range r.Map() {
		d := r.table.byID[m.ID]
		if d == nil || d.via == 0 || !t.Matches(m.ID, m.Name, m.Prefixes) {
			continue
		}
		lines = append(lines, fmt.Sprintf("the activity is %.2f: near 1 it holds the choice, and near 0 leaves it to noise", d.activity))
		if least, greatest := d.spread(); greatest > 0 {
			lines = append(lines, "the path's delay has lately been "+units.FormatDuration(least)+" to "+units.FormatDuration(greatest))
		}
		if d.troubled() {
			lines = append(lines, "the path seems broken, and another is being sought")
		}
		break
	}
	return lines
}
