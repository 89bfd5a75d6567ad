package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/host/control"
)

// views are what `show` can show, by name.
var views = map[string]func(socket string, asJSON bool) error{
	"status":    view(control.ShowStatus, printStatus),
	"neighbors": view(control.ShowNeighbors, printNeighbors),
	"messages":  view(control.ShowMessages, printMessages),
	"gateways":  view(control.ShowGateways, printGateways),
	"routes":    view(control.ShowRoutes, printRoutes),
	"topology":  showTopology,
}

func init() {
	names := slices.Sorted(maps.Keys(views))
	program.Add(cli.Command{
		Name: "show", Args: strings.Join(names, "|"), MinArgs: 1, MaxArgs: 1, Summary: "Show what the running agent knows",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, asJSON := socketFlag(flags), flags.Bool("json", false, "print JSON")
			return func(args []string) error {
				show := views[strings.Replace(args[0], "neighbour", "neighbor", 1)]
				if show == nil {
					return cli.Unknown("subject", args[0], names)
				}
				return show(socket(), *asJSON)
			}
		},
	})
}

func view[A any](endpoint control.Endpoint[control.None, A], printText func(io.Writer, A)) func(string, bool) error {
	return func(socket string, asJSON bool) error {
		answer, err := endpoint.Call(socket, control.None{})
		switch {
		case err != nil:
			return err
		case asJSON:
			return printJSON(answer)
		}
		out := bufio.NewWriter(os.Stdout)
		printText(out, answer)
		return out.Flush()
	}
}

func seconds(s float64) string { return units.FormatDuration(time.Duration(s) * time.Second) }

func printStatus(out io.Writer, s control.Status) {
	t := newTable()
	t.row("Name", fmt.Sprintf("%s (%s)", s.Name, s.ID))
	t.row("Algorithm", s.Algorithm)
	t.row("Running", fmt.Sprintf("hopd %s, for %s", s.Version, seconds(s.UptimeS)))
	t.row("Authentication", map[string]string{
		"off":      "off: no key is configured",
		"required": "required, with key " + strings.Join(s.Keys, ", "),
		"optional": "signing with key " + strings.Join(s.Keys, ", ") + ", but accepting unsigned frames",
	}[s.Authentication])
	t.row("Announcing", cmp.Or(someOf(s.Announced, 4), "nothing"))
	label := "Interfaces"
	for _, i := range s.Interfaces {
		t.row(label, i.Name+" "+cmp.Or(i.Problem, "is "+i.State+" ("+i.Transport+")"))
		label = ""
	}
	if label != "" {
		t.row(label, "none is configured")
	}
	t.row("Neighbours", fmt.Sprint(s.Neighbors))
	routes := fmt.Sprintf("%d in kernel table %d, protocol %d, metric %d", s.Kernel.Installed, s.Kernel.Table, s.Kernel.Protocol, s.Kernel.Metric)
	if s.Kernel.Failed > 0 {
		routes += fmt.Sprintf("; %d refused, see the log", s.Kernel.Failed)
	}
	t.row("Routes", routes)
	t.row("Gateways", describeDefaultRoute(s.Gateways))
	has := map[bool]string{true: "", false: "no "}
	t.row("Kernel", has[s.Kernel.IPv6]+"IPv6, "+has[s.Kernel.Multipath]+"load sharing")
	label = "Counters"
	for _, name := range slices.Sorted(maps.Keys(s.Counters)) {
		if count := s.Counters[name]; count > 0 {
			t.row(label, fmt.Sprint(strings.ReplaceAll(name, "_", " "), ": ", count))
			label = ""
		}
	}
	t.print(out)
}

func someOf[T fmt.Stringer](items []T, most int) string {
	var words []string
	for _, item := range items[:min(len(items), most)] {
		words = append(words, item.String())
	}
	if len(items) > most {
		words = append(words, fmt.Sprintf("and %d more", len(items)-most))
	}
	return strings.Join(words, ", ")
}

func printNeighbors(out io.Writer, neighbors []control.Neighbor) {
	t := newTable("NAME", "INTERFACE", "STATE", "FOR", "RTT", "LOSS IN/OUT", "LOAD", "CAPACITY", "COST", "NOTES")
	for _, n := range neighbors {
		if n.State == "one-way" {
			t.row(cmp.Or(n.Name, n.Address), n.Interface, n.State, seconds(n.SinceS), "-", "-", "-", "-", "-", "does not answer")
			continue
		}
		capacity := units.FormatRate(n.CapacityBps)
		if n.CapacitySource == "learned" || n.CapacitySource == "assumed" {
			capacity += " (" + n.CapacitySource + ")"
		}
		t.row(cmp.Or(n.Name, n.Address), n.Interface, n.State, seconds(n.SinceS), fmt.Sprintf("%.2fms", n.RTTMs),
			fmt.Sprintf("%.0f%%/%.0f%%", 100*n.LossIn, 100*n.LossOut), units.FormatRate(n.LoadBps), capacity,
			fmt.Sprint(n.Cost), strings.Join(n.Notes, ", "))
	}
	t.print(out)
}

func describeHops(hops []control.Hop) string {
	words := make([]string, len(hops))
	for i, h := range hops {
		if words[i] = h.Neighbor + " on " + h.Interface; len(hops) > 1 {
			words[i] += fmt.Sprintf(" (%.0f%%)", 100*h.Share)
		}
	}
	return strings.Join(words, ", ")
}

func printRoutes(out io.Writer, routes []control.Route) {
	slices.SortFunc(routes, func(a, b control.Route) int { return a.Prefix.Compare(b.Prefix) })
	t := newTable("PREFIX", "ROUTER", "VIA", "HOPS", "COST", "BACKUP", "NOTES")
	for _, r := range routes {
		backup := "-"
		if r.Backup != nil {
			backup = describeHops([]control.Hop{*r.Backup})
		}
		var notes []string
		for note, holds := range map[string]bool{"external": r.External, "over a suspect link": r.Suspect, "over a backup link": r.Reserve} {
			if holds {
				notes = append(notes, note)
			}
		}
		slices.Sort(notes)
		t.row(r.Prefix.String(), r.Node, describeHops(r.Via), fmt.Sprint(r.Hops), fmt.Sprint(r.Cost), backup, strings.Join(notes, ", "))
	}
	t.print(out)
}
