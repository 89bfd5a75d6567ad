package config

import (
	"slices"
	"strings"

	"hopd/internal/config/hclfile"
)

// list leaves out the defaults that do not apply: those of other algorithms, and a raw interface's port.
func list(file *hclfile.File, chosen string, algorithms []Algorithm) *hclfile.Listing {
	l := file.Listing()
	l.Blocks = slices.DeleteFunc(l.Blocks, func(b hclfile.Listing) bool {
		return b.Absent && b.Kind != chosen && slices.ContainsFunc(algorithms, func(a Algorithm) bool { return a.Name == b.Kind })
	})
	raw := func(s hclfile.Setting) bool {
		return s.Key == "transport" && strings.EqualFold(s.Values[0], string(TransportRaw))
	}
	for i, b := range l.Blocks {
		if slices.ContainsFunc(b.Settings, raw) {
			l.Blocks[i].Settings = slices.DeleteFunc(b.Settings, func(s hclfile.Setting) bool { return s.Key == "port" })
		}
	}
	return &l
}

// Listing is the file as it was read, with what the command line has changed since. It holds no secret.
func (c Config) Listing() hclfile.Listing {
	var l hclfile.Listing
	if c.listing != nil {
		l = *c.listing
	}
	l = l.With("socket", c.Socket).With("state_dir", c.StateDir)
	inFile := 0
	for _, b := range l.Blocks {
		if b.Kind == "interface" {
			inFile++
		}
	}
	for _, added := range c.Interfaces[min(inFile, len(c.Interfaces)):] {
		l.Blocks = append(slices.Clip(l.Blocks), hclfile.Listing{Kind: "interface", Label: added.Pattern})
	}
	return l
}
