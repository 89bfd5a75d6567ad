package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"hopd/internal/base/units"
	"hopd/internal/base/words"
	"hopd/internal/host/control"
	"hopd/internal/node/explain"
)

// markup is escaped in labels too, since maps put them into web pages.
var markup = strings.NewReplacer("<", `\x3c`, ">", `\x3e`, `"`, `\x22`, "&", `\x26`)

func showTopology(socket string, asJSON bool) error {
	g, err := control.ShowTopology.Call(socket, control.None{})
	if err != nil {
		return err
	}
	if asJSON {
		for i := range g.Nodes {
			g.Nodes[i].Label = markup.Replace(words.Printable(g.Nodes[i].Label))
		}
		return printJSON(g)
	}
	out := bufio.NewWriter(os.Stdout)
	printTopology(out, g)
	return out.Flush()
}

func printTopology(out io.Writer, g explain.Graph) {
	names, links := map[string]string{}, map[string][]string{}
	for _, n := range g.Nodes {
		names[n.ID] = n.Label
	}
	listed := map[[2]string]bool{}
	for _, l := range g.Links {
		listed[[2]string{l.Source, l.Target}] = true
	}
	for _, l := range g.Links {
		price := explain.Price{Cost: l.Cost, Suspect: l.Properties.State == "suspect", Reserve: l.Properties.Reserve}.String()
		links[l.Source] = append(links[l.Source], names[l.Target]+" "+price)
		if !listed[[2]string{l.Target, l.Source}] {
			links[l.Target] = append(links[l.Target], names[l.Source]+" "+price)
		}
	}
	slices.SortFunc(g.Nodes, func(a, b explain.Node) int {
		return cmp.Or(cmp.Compare(a.Properties.Hops, b.Properties.Hops), cmp.Compare(a.Label, b.Label), cmp.Compare(a.ID, b.ID))
	})
	t := newTable("ROUTER", "ID", "ADDRESS", "HOPS", "COST", "VIA", "UPLINK", "LINKS AND THEIR COSTS")
	for _, n := range g.Nodes {
		p, address, hops, cost, uplink := n.Properties, "-", "-", "-", "-"
		if len(n.Addresses) > 0 {
			address = n.Addresses[0].String()
		}
		if p.Hops > 0 || n.ID == g.RouterID {
			hops, cost = fmt.Sprint(p.Hops), fmt.Sprint(p.Cost)
		}
		if p.Gateway {
			uplink = units.FormatRate(p.UplinkBps) + ", " + p.UplinkState
		}
		slices.Sort(links[n.ID])
		t.row(n.Label, n.ID, address, hops, cost, cmp.Or(names[p.NextHop], "-"), uplink, cmp.Or(strings.Join(links[n.ID], ", "), "-"))
	}
	t.print(out)
}
