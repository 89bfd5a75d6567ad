package config

import (
	"hopd/internal/config/hclfile"
	"hopd/proto"
)

// Algorithm is one choice for the algorithm key.
type Algorithm struct {
	Name string
	// Decode reads the algorithm's own keys, and fills in defaults for the rest.
	Decode func(Source) proto.Settings
}

// Source is the file, as an algorithm reads its settings from it.
type Source struct {
	Root *hclfile.Block
	// Path parses a file name, relative to the configuration's folder.
	Path hclfile.Parser[string]
	// Chosen says whether this is the algorithm that will run.
	Chosen bool
}

// Defaults are the algorithm's settings in an empty file.
func (a Algorithm) Defaults() proto.Settings {
	empty, _ := hclfile.Parse("", nil) // nothing in it can be wrong
	return a.Decode(Source{Root: empty.Root(), Path: folder(".").parsePath})
}

// decodeAlgorithm checks every algorithm's settings, so that a file can hold
// those of several and switching takes one line.
func (c *Config) decodeAlgorithm(root *hclfile.Block, algorithms []Algorithm, dir folder) {
	names := make([]string, len(algorithms))
	for i, a := range algorithms {
		names[i] = a.Name
	}
	hclfile.Set(root, "algorithm", &c.Algorithm, hclfile.OneOf(names...))
	for _, a := range algorithms {
		if a.Decode == nil {
			continue
		}
		if c.Settings == nil {
			c.Settings = map[string]proto.Settings{}
		}
		c.Settings[a.Name] = a.Decode(Source{Root: root, Path: dir.parsePath, Chosen: a.Name == c.Algorithm})
	}
}
