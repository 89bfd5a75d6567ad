package main

import (
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"hopd/internal/base/cli"
	"hopd/internal/host/control"
)

// parsePrefix takes an address for the prefix that holds it alone.
func parsePrefix(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		addr = addr.Unmap()
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	p, err := netip.ParsePrefix(text)
	if err != nil {
		return p, cli.UsageError(fmt.Sprintf("%q is not an address, or a prefix such as 10.77.0.0/16; hopd why takes a router's name", text))
	}
	return p, nil
}

// showRoutes shows those that overlap only, or all if that is invalid.
func showRoutes(socket string, asJSON bool, only netip.Prefix) error {
	routes, err := control.ShowRoutes.Call(socket, control.None{})
	if err != nil {
		return err
	}
	routes = slices.DeleteFunc(routes, func(r control.Route) bool { return only.IsValid() && !only.Overlaps(r.Prefix) })
	return present(routes, asJSON, printRoutes)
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
		prefix, hops := r.Prefix.String(), "-"
		if r.From.IsValid() {
			prefix += " from " + r.From.String()
		}
		if r.Hops > 0 {
			hops = fmt.Sprint(r.Hops)
		}
		t.row(prefix, r.Node, describeHops(r.Via), hops, fmt.Sprint(r.Cost), backup, strings.Join(notes, ", "))
	}
	t.print(out)
}
