package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"net/netip"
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
	"status":     view(control.ShowStatus, printStatus),
	"neighbors":  view(control.ShowNeighbors, printNeighbors),
	"messages":   view(control.ShowMessages, printMessages),
	"gateways":   view(control.ShowGateways, printGateways),
	"routes":     func(socket string, asJSON bool) error { return showRoutes(socket, asJSON, netip.Prefix{}) },
	"topology":   showTopology,
	"config":     showConfig,
	"interfaces": showInterfaces,
}

func init() {
	names := slices.Sorted(maps.Keys(views))
	program.Add(cli.Command{
		Name: "show", Args: strings.Join(names, "|"), MinArgs: 1, MaxArgs: 2, Summary: "Show what the running agent knows",
		Help: "After routes may come an address or a prefix, for the routes that cover it or lie within it.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, asJSON := socketFlag(flags), flags.Bool("json", false, "print JSON")
			return func(args []string) error {
				show := views[strings.Replace(args[0], "neighbour", "neighbor", 1)]
				switch {
				case show == nil:
					return cli.Unknown("subject", args[0], names)
				case len(args) == 1:
					return show(socket(), *asJSON)
				case args[0] != "routes":
					return cli.UsageError(fmt.Sprintf("unexpected argument %q", args[1]))
				}
				only, err := parsePrefix(args[1])
				if err != nil {
					return err
				}
				return showRoutes(socket(), *asJSON, only)
			}
		},
	})
	program.Add(cli.Command{
		Name: "status", Summary: "Show the agent as a whole, as show status does",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, asJSON := socketFlag(flags), flags.Bool("json", false, "print JSON")
			return func([]string) error { return views["status"](socket(), *asJSON) }
		},
	})
}

func view[A any](endpoint control.Endpoint[control.None, A], printText func(io.Writer, A)) func(string, bool) error {
	return func(socket string, asJSON bool) error {
		answer, err := endpoint.Call(socket, control.None{})
		if err != nil {
			return err
		}
		return present(answer, asJSON, printText)
	}
}

func present[A any](answer A, asJSON bool, printText func(io.Writer, A)) error {
	if asJSON {
		return printJSON(answer)
	}
	out := bufio.NewWriter(os.Stdout)
	printText(out, answer)
	return out.Flush()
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
	label = "Airtime"
	for _, a := range s.Airtime {
		t.row(label, fmt.Sprintf("%s: this router's control frames take %.3f%%, of a budget of %.2f%%", a.Interface, 100*a.Control, 100*a.Budget))
		label = ""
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
