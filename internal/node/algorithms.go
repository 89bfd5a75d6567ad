package node

import (
	"fmt"
	"slices"
	"strings"

	"hopd/internal/config"
	"hopd/internal/routing/speaker"
	"hopd/proto"
	"hopd/proto/attractor"
	"hopd/proto/babel"
	"hopd/proto/cluster"
	"hopd/proto/consensus"
	"hopd/proto/distancevector"
	"hopd/proto/flooding"
	"hopd/proto/linkstate"
	"hopd/proto/static"
)

const linkState = "link-state"

// algorithms has one line for each algorithm.
var algorithms = []config.Algorithm{
	{Name: linkState, Decode: linkstate.Decode},
	{Name: "distance-vector", Decode: distancevector.Decode},
	{Name: "static", Decode: static.Decode},
	{Name: "flooding", Decode: flooding.Decode},
	{Name: "attractor", Decode: attractor.Decode},
	{Name: "consensus", Decode: consensus.Decode},
	{Name: "cluster", Decode: cluster.Decode},
	{Name: "babel", Decode: babel.Decode},
}

// Algorithms lists what a configuration may choose from.
func Algorithms() []config.Algorithm { return slices.Clone(algorithms) }

// AlgorithmNames lists their names.
func AlgorithmNames() []string {
	names := make([]string, len(algorithms))
	for i, a := range algorithms {
		names[i] = a.Name
	}
	return names
}

// FrameAlgorithmNames lists those that use hopd's own frames, and so have ping, messages and shared gateways.
func FrameAlgorithmNames() (names []string) {
	for _, a := range algorithms {
		if _, speaks := a.Defaults().(speaker.Settings); !speaks {
			names = append(names, a.Name)
		}
	}
	return names
}

// CheckAlgorithm refuses a name that is not among Algorithms.
func CheckAlgorithm(name string) error {
	if !slices.Contains(AlgorithmNames(), name) {
		return fmt.Errorf("unknown algorithm %q; choose from %s", name, strings.Join(AlgorithmNames(), ", "))
	}
	return nil
}

// settingsOf returns the settings of a configuration's algorithm, which must exist.
func settingsOf(c *config.Config) proto.Settings {
	if s := c.Settings[c.Algorithm]; s != nil {
		return s
	}
	return algorithms[slices.Index(AlgorithmNames(), c.Algorithm)].Defaults()
}
