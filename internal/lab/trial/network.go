package trial

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hopd/internal/config"
	"hopd/internal/lab"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/sim"
)

type medium interface {
	SetLosses(func(from, to *lab.Router) float64) error
}

// A network is a timeline's mesh in namespaces.
type network struct {
	*lab.Lab
	timeline *scenario.Timeline
	radio    medium                    // nil if the links are wires
	wifi     *lab.Radio                // nil unless that is a Wi-Fi channel
	heard    map[scenario.Pair]float64 // the share of frames that arrive by radio
}

func (n *network) build() (err error) {
	g := *n.timeline.Graph
	if n.timeline.Radio {
		g.Links = nil
	}
	if err := n.Build(&g); err != nil {
		return err
	}
	for i, l := range n.Links {
		if err := l.SetRate(g.Links[i].Capacity, n.timeline.Queue); err != nil {
			return err
		}
	}
	if !n.timeline.Radio {
		return nil
	}
	if model := n.timeline.WiFi; model != nil {
		n.wifi, err = n.AddRadio(*model, n.Routers...)
		n.radio = n.wifi
	} else {
		n.radio, err = n.AddSegment(n.Routers...)
	}
	if err != nil {
		return err
	}
	n.heard = map[scenario.Pair]float64{}
	var opening []scenario.LinkChange
	for i, l := range n.timeline.Graph.Links {
		opening = append(opening, scenario.LinkChange{Link: i, LinkState: scenario.InitialState(l)})
	}
	return n.setRadio(opening)
}

func (n *network) setRadio(changes []scenario.LinkChange) error {
	for _, c := range changes {
		if c.Cut {
			c.LossAB, c.LossBA = 1, 1
		}
		l := n.timeline.Graph.Links[c.Link]
		n.heard[scenario.Pair{From: l.A, To: l.B}], n.heard[scenario.Pair{From: l.B, To: l.A}] = 1-c.LossAB, 1-c.LossBA
	}
	return n.radio.SetLosses(func(from, to *lab.Router) float64 { return 1 - n.heard[scenario.Pair{From: from.Index, To: to.Index}] })
}

func (n *network) setWires(changes []scenario.LinkChange) (err error) {
	for _, c := range changes {
		l := n.Links[c.Link]
		err = errors.Join(err, l.A.SetLoss(c.LossAB), l.B.SetLoss(c.LossBA), l.SetFault(c.Cut, c.NoCarrier))
	}
	return err
}

func (n *network) apply(step scenario.Step) (err error) {
	if n.radio != nil {
		err = n.setRadio(step.Links)
	} else {
		err = n.setWires(step.Links)
	}
	for _, c := range step.Agents {
		err = errors.Join(err, setDaemon(n.Routers[c.Node].Process(), c.State))
	}
	return err
}

// daemon gives the routers what the simulator's would be given.
func (n *network) daemon(name, hopdBinary string) (lab.Daemon, error) {
	if IsPeer(name) {
		return peers[name], nil
	}
	settings, err := settingsFor(n.timeline, name, n.Dir())
	return lab.Hopd{
		Binary: hopdBinary, Algorithm: name, Extra: settings.text,
		PerRouter: func(r *lab.Router) string { return n.costsOf(r, settings.parsed) },
	}, err
}

// costsOf writes a block for each interface with a configured cost. It hides
// the scenario's globs, so it repeats what they say.
func (n *network) costsOf(r *lab.Router, shared config.Config) string {
	var text strings.Builder
	for _, end := range r.Ends {
		if end.Link == nil {
			continue
		}
		cost := sim.ConfiguredCost(n.timeline.Graph.Links[slices.Index(n.Links, end.Link)].CostFrom(r.Index))
		own, _ := shared.InterfaceFor(end.Name())
		if cost == 0 || own.Pattern == end.Name() {
			continue
		}
		fmt.Fprintf(&text, "interface %q {\ncost = %d\nbackup = %t\n", end.Name(), cmp.Or(own.Cost, uint32(cost)), own.Backup)
		if own.Capacity != 0 {
			fmt.Fprintf(&text, "capacity = \"%dbit\"\n", own.Capacity)
		}
		text.WriteString("}\n")
	}
	return text.String()
}
