package trial

import (
	"fmt"
	"os"
	"path/filepath"

	"hopd/internal/config"
	"hopd/internal/lab/scenario"
	"hopd/internal/node"
)

// readsTopology is the algorithm that is given the graph in a file.
const readsTopology = "static"

// agentSettings are what every hopd of a run is given, apart from its name and algorithm.
type agentSettings struct {
	text   string
	parsed config.Config
}

// settingsFor leaves any files that the agents need in dir.
func settingsFor(t *scenario.Timeline, algorithm, dir string) (s agentSettings, err error) {
	if err := node.CheckAlgorithm(algorithm); err != nil {
		return s, err
	}
	s.text = t.Agent
	if algorithm == readsTopology {
		path := filepath.Join(dir, "topology.json")
		graph, err := t.Opening().NetJSON()
		if err != nil {
			return s, err
		}
		if err := os.WriteFile(path, graph, 0o600); err != nil {
			return s, err
		}
		s.text += fmt.Sprintf("topology = %q\n", path)
	}
	s.parsed, err = config.Parse("agent", fmt.Appendf(nil, "%salgorithm = %q\n", s.text, algorithm), dir, node.Algorithms())
	return s, err
}
