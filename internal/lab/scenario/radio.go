package scenario

import (
	"errors"
	"fmt"
	"slices"

	"hopd/internal/base/units"
	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
)

// maxChannels is more radios than any router has.
const maxChannels = 8

// Radio is the Wi-Fi that takes the place of wires.
type Radio struct {
	Model air.Model
	// Each node has a radio on each of the Channels, unless Tuned lists its own. They are numbered from 0.
	Channels int
	Tuned    map[int][]int
	// StationFigures has the drivers tell each neighbour's bytes and rate.
	StationFigures bool
}

// Has reports whether a node has a radio on a channel.
func (r *Radio) Has(node, channel int) bool {
	tuned, listed := r.Tuned[node]
	return !listed || slices.Contains(tuned, channel)
}

func (r *Radio) shareChannel(a, b int) bool {
	for channel := range r.Channels {
		if r.Has(a, channel) && r.Has(b, channel) {
			return true
		}
	}
	return false
}

// possible keeps one link for each two nodes that share a channel. It stands for all that they share.
func (r *Radio) possible(links []topology.Link) []topology.Link {
	seen := map[Pair]bool{}
	return slices.DeleteFunc(links, func(l topology.Link) bool {
		ends := Pair{min(l.A, l.B), max(l.A, l.B)}
		repeated := seen[ends]
		seen[ends] = true
		return repeated || !r.shareChannel(l.A, l.B)
	})
}

// WithRadio puts all routers on one Wi-Fi channel, unless they have radios already.
func (s *Scenario) WithRadio() {
	if s.Radio == nil {
		s.Radio = &Radio{Model: air.WiFi(), Channels: 1}
	}
}

func (d *decoder) decodeRadio(root *hclfile.Block) {
	radio := root.Single("radio")
	if radio.Line() != 0 {
		d.WithRadio()
		hclfile.Set(radio, "range", &d.reach, parsePositive)
		hclfile.Set(radio, "station_figures", &d.Radio.StationFigures, hclfile.Bool)
		d.decodeModel(radio)
		d.decodeChannels(radio)
	}
	if d.Radio != nil && d.costs == costsConfigured {
		root.Errorf("costs", "costs: a radio has one interface for all its neighbours, so its costs are measured; remove the line")
	}
	if d.graph == nil {
		return
	}
	if _, moves := d.graph.Moves(); moves && d.reach == 0 {
		root.Errorf("topology", "topology: a movement trace has no links; add radio { range = ... }, in the trace's unit")
	}
	if d.reach == 0 {
		return
	}
	for _, n := range d.graph.Nodes {
		if n.Position == nil {
			radio.Errorf("range", "range: node %q has no position; give every node x and y, or use a generator", n.Name)
			return
		}
	}
}

func (d *decoder) decodeModel(radio *hclfile.Block) {
	model := &d.Radio.Model
	hclfile.Set(radio, "broadcast_rate", &model.BroadcastRate, units.ParseRate)
	hclfile.Set(radio, "unicast_rate", &model.UnicastRate, units.ParseRate)
	hclfile.Set(radio, "attempts", &model.Attempts, hclfile.Integer(1, 64))
	hclfile.Set(radio, "collisions", &model.Collisions, hclfile.Bool)

	// Scenarios written for 0.2.0 have these two.
	hclfile.Set(radio, "model", new(string), parseModel)
	if hclfile.Set(radio, "edge", new(float64), parseShare) {
		d.warnings = append(d.warnings, d.Name+": edge is not used, since a signal fades over the whole range; remove the line")
	}
}

func parseModel(name string) (string, error) {
	if name == "plain" {
		return "", errors.New("every radio is Wi-Fi, whose frames cost airtime; remove the line, or the whole radio block to get wires")
	}
	return hclfile.OneOf("wifi")(name)
}

// decodeChannels reads channels that are numbered from 1.
func (d *decoder) decodeChannels(radio *hclfile.Block) {
	hclfile.Set(radio, "channels", &d.Radio.Channels, hclfile.Integer(1, maxChannels))
	d.Radio.Tuned = map[int][]int{}
	for _, b := range radio.Repeated("tune") {
		var nodes, channels []int
		require(b, "nodes", "channels")
		hclfile.SetList(b, "nodes", &nodes, topology.MaxNodes, d.parseNode)
		if hclfile.SetList(b, "channels", &channels, maxChannels, d.parseChannel) && len(channels) == 0 {
			b.Errorf("channels", "channels: name at least one, as in [1]")
		}
		for _, node := range nodes {
			if _, twice := d.Radio.Tuned[node]; twice && d.graph != nil {
				b.Errorf("nodes", "nodes: %q is tuned twice; list all its channels in one block", d.graph.Nodes[node].Name)
			}
			d.Radio.Tuned[node] = channels
		}
	}
}

func (d *decoder) parseChannel(text string) (int, error) {
	number, err := hclfile.Integer(1, maxChannels)(text)
	if err == nil && number > d.Radio.Channels {
		err = fmt.Errorf("there is no channel %d; set channels = %[1]d in the radio block", number)
	}
	return number - 1, err
}
