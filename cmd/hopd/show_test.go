package main

import (
	"net/netip"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"hopd/internal/host/control"
)

func TestHostileNamesCannotShapeATable(t *testing.T) {
	for _, name := range []string{"\x1b[2J", "a\nforged  eth0  up", "a\tb\vc\fd", "\r", "\u009b31m", "\u202eevil", "\xff\xfe", "%s%n"} {
		var out strings.Builder
		hop := control.Hop{Neighbor: name, Interface: "eth0"}
		printNeighbors(&out, []control.Neighbor{{Name: name, State: "up", Notes: []string{"runs " + name}}, {Name: name, State: "one-way"}})
		printRoutes(&out, []control.Route{{Prefix: netip.MustParsePrefix("10.0.0.0/8"), Node: name, Via: []control.Hop{hop}, Backup: &hop}})
		text := out.String()
		unprintable := func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }
		if strings.Count(text, "\n") != 5 || !utf8.ValidString(text) || strings.ContainsFunc(text, unprintable) || strings.Contains(text, "%!") {
			t.Errorf("%q gives %q", name, text)
		}
	}
}
