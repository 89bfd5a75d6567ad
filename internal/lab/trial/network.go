package trial

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hopd/internal/config"
	"hopd/internal/lab"
	"hopd/internal/lab/air"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/sim"
)

// A network is a timeline's mesh in namespaces.
type network struct {
	*lab.Lab
	timeline *scenario.Timeline
	channels []*lab.Radio               // none if the links are wires
	heard    map[scenario.Pair]air.Link // the radios that may hear each other
}

func (n *network) build() error {
	g := *n.timeline.Graph
	if n.timeline.Radio != nil {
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
	if n.timeline.Radio == nil {
		return nil
	}
	return n.addRadios(n.timeline.Radio)
}

func (n *network) addRadios(radio *scenario.Radio) error {
	for number := range radio.Channels {
		tuned := slices.DeleteFunc(slices.Clone(n.Routers), func(r *lab.Router) bool { return !radio.Has(r.Index, number) })
		channel, err := n.AddRadio(radio.Model, tuned...)
		if err != nil {
			return err
		}
		n.channels = append(n.channels, channel)
	}
	n.heard = map[scenario.Pair]air.Link{}
	var opening []scenario.LinkChange
	for i, l := range n.timeline.Graph.Links {
		opening = append(opening, scenario.LinkChange{Link: i, LinkState: scenario.InitialState(l)})
	}
	return n.setRadio(opening)
}

func (n *network) setRadio(changes []scenario.LinkChange) (err error) {
	for _, c := range changes {
		if c.Cut {
			c.LossAB, c.LossBA = 1, 1
		}
		l := n.timeline.Graph.Links[c.Link]
		n.heard[scenario.Pair{From: l.A, To: l.B}] = air.Link{Loss: c.LossAB, ExtraLoss: c.ExtraAB, MaxRate: l.Capacity}
		n.heard[scenario.Pair{From: l.B, To: l.A}] = air.Link{Loss: c.LossBA, ExtraLoss: c.ExtraBA, MaxRate: l.Capacity}
	}
	for _, channel := range n.channels {
		err = errors.Join(err, channel.SetLinks(n.radioLink))
	}
	return err
}

func (n *network) radioLink(from, to *lab.Router) air.Link {
	if l, ok := n.heard[scenario.Pair{From: from.Index, To: to.Index}]; ok {
		return l
	}
	return air.Link{Loss: 1}
}

func (n *network) setWires(changes []scenario.LinkChange) (err error) {
	for _, c := range changes {
		l := n.Links[c.Link]
		lossAB, lossBA := c.Losses()
		err = errors.Join(err, l.A.SetLoss(lossAB), l.B.SetLoss(lossBA), l.SetFault(c.Cut, c.NoCarrier))
	}
	return err
}

func (n *network) apply(step scenario.Step) (err error) {
	if n.timeline.Radio != nil {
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
