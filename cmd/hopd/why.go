package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/node/explain"
)

func init() {
	program.Add(cli.Command{
		Name: "why", Args: "ADDRESS|NODE", MinArgs: 1, MaxArgs: 1, Summary: "Explain the route to an address or a router",
		Help: `Shows the kernel's route, the path, the backup, each other candidate and why it lost, and the last change.
Without a route it gives the likeliest cause. It sends nothing, and starts no search.`,
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, asJSON := socketFlag(flags), flags.Bool("json", false, "print JSON")
			return func(args []string) error {
				w, err := control.AskWhy.Call(socket(), args[0])
				switch {
				case err != nil:
					return err
				case *asJSON:
					return printJSON(w)
				}
				printWhy(os.Stdout, w)
				return nil
			}
		},
	})
}

func printWhy(out io.Writer, w control.Why) {
	t := newTable()
	last := ""
	say := func(label, text string) {
		if label == last {
			t.row("", text)
		} else {
			t.row(label, text)
		}
		last = label
	}
	if w.Router != "" {
		say("Router", w.Router+" ("+w.RouterID+")")
	}
	if r := w.Route; r == nil {
		say("No route", w.Cause)
	} else {
		price := explain.Price{Cost: r.Cost, Suspect: r.Suspect, Reserve: r.Reserve}
		hops := ""
		if r.Hops > 0 {
			hops = units.Count(r.Hops, "hop") + ", "
		}
		route := fmt.Sprintf("via %s: cost %s, %sby %s", describeHops(r.Via), price, hops, w.Algorithm)
		if r.Prefix.IsValid() {
			route = r.Prefix.String() + " " + route
		}
		say("Route", route)
	}
	if w.Address.IsValid() {
		say("Kernel", describeKernelRoute(w.Kernel))
	}
	if w.Kernel != nil && w.Kernel.Remark != "" {
		say("Kernel", w.Kernel.Remark)
	}
	if r := w.Route; r != nil {
		say("Path", describePath(w.Path)+describeRest(w.Path, r))
		if r.Backup == nil {
			say("Backup", "none is ready; after a failure the algorithm must find a way")
		} else {
			say("Backup", describeHops([]control.Hop{*r.Backup}))
		}
	}
	for _, g := range w.Gateways {
		say("Gateways", fmt.Sprintf("%s via %s: %s, %s, quality %.0f, uplink %.0f%% full, %.0f%% of new flows",
			g.Name, cmp.Or(g.Via, "its own uplink"), g.State, units.Count(g.Hops, "hop"), g.Quality, 100*g.Utilisation, 100*g.Share))
	}
	for _, r := range w.Candidates {
		candidate := r.Neighbor + " on " + r.Interface
		if r.Cost != 0 {
			candidate += fmt.Sprintf(", cost %d", r.Cost)
		}
		if say("Rivals", candidate+": "+r.Reason); len(r.Path) > 0 {
			say("Rivals", "  "+describePath(r.Path))
		}
	}
	for _, c := range w.Changes {
		if say("Changed", units.FormatDuration(time.Duration(c.AgoS*float64(time.Second)))+" ago: "+c.What); c.Cause != "" {
			say("Changed", "  because "+c.Cause)
		}
	}
	for _, note := range w.Notes {
		say("Notes", note)
	}
	t.print(out)
}

func describePath(path []explain.Leg) string {
	text := "here"
	for _, l := range path {
		text += " -" + l.String() + "-> " + l.To
	}
	return text
}

func describeRest(path []explain.Leg, r *control.Route) string {
	if len(path) != 1 || r.Hops < 2 {
		return ""
	}
	return fmt.Sprintf(", then %s for %d, which hopd trace shows", units.Count(r.Hops-1, "more hop"), r.Cost-min(path[0].Cost, r.Cost))
}

// describeKernelRoute keeps to the words of `ip route`.
func describeKernelRoute(k *control.KernelRoute) string {
	switch {
	case k == nil:
		return "no route"
	case k.Type == "local":
		return "local: it is an address of this machine"
	case !k.Prefix.IsValid():
		return k.Type + ", by a route that its tables do not list"
	}
	words := []string{strings.TrimPrefix(k.Type+" "+k.Prefix.String(), "unicast ")}
	for _, h := range k.Via {
		if h.Gateway.IsValid() {
			words = append(words, "via", h.Gateway.String())
		}
		words = append(words, "dev", h.Interface)
	}
	owner := "hopd's"
	if k.Foreign {
		owner = "not hopd's"
	}
	return fmt.Sprintf("%s table %d proto %s metric %d (%s)", strings.Join(words, " "), k.Table, config.RouteProtocolName(k.Protocol), k.Metric, owner)
}
