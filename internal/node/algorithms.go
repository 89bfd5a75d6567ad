package node

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"hopd/internal/config"
	"hopd/proto"
	"hopd/proto/linkstate"
)

// algorithms has one line for each algorithm, under its name in the configuration.
var algorithms = map[string]func(proto.Host, *config.Config) proto.Algorithm{
	"link-state": func(h proto.Host, _ *config.Config) proto.Algorithm { return linkstate.New(h) },
}

// Algorithms lists the names that a configuration may choose from.
func Algorithms() []string { return slices.Sorted(maps.Keys(algorithms)) }

// CheckAlgorithm refuses a name that is not among Algorithms.
func CheckAlgorithm(name string) error {
	if algorithms[name] == nil {
		return fmt.Errorf("unknown algorithm %q; choose from %s", name, strings.Join(Algorithms(), ", "))
	}
	return nil
}
