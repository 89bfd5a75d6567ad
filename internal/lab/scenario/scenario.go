// Package scenario reads experiments from HCL, and compiles each with a seed to
// a timeline in which nothing is left to chance but the fate of single frames.
// docs/scenarios.md is the reference.
package scenario

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/base/words"
	"hopd/internal/config/hclfile"
	"hopd/internal/config/topology"
	"hopd/internal/lab/graphfile"
)

const (
	maxDuration = 24 * time.Hour
	// MaxPairs bounds the pairs of routers that are probed.
	MaxPairs = 1_000_000
)

// costSource says where the routers get their links' costs.
type costSource string

const (
	costsAuto       costSource = "auto"
	costsConfigured costSource = "configured"
	costsMeasured   costSource = "measured"
)

// Settings are the part of a scenario that no seed changes.
type Settings struct {
	Name, Description string
	// The measured window runs from Warmup to Duration.
	Warmup, Duration time.Duration
	// AwaitConvergence puts the window off until the mesh has converged.
	AwaitConvergence bool
	Radio            *Radio // nil if the links are wires
	Queue            time.Duration
	// Agent is configuration for every hopd.
	Agent string
	// Each of at most MaxProbed pairs sends a packet every ProbeInterval.
	MaxProbed     int
	ProbeInterval time.Duration
	Flows         []Flow
}

// Scenario is a valid experiment.
type Scenario struct {
	Settings

	topology string
	file     *topology.Graph // nil for a generator. A file is read once, since it may be a pipe
	costs    costSource
	defaults topology.Link // for what the topology leaves open
	// reach is the radios' range, or 0 if the topology says who hears whom.
	reach    float64
	faults   []fault
	moves    []move
	warnings []string
}

func newScenario(name string) *Scenario {
	return &Scenario{
		Settings: Settings{Name: name, Duration: time.Minute, Queue: 50 * time.Millisecond, MaxProbed: 200, ProbeInterval: time.Second},
		costs:    costsAuto,
	}
}

// ForTopology is the scenario of a mesh that starts, converges, and then
// carries a packet between all pairs, or a sample of them if it is large.
func ForTopology(source string) *Scenario {
	s := newScenario(words.Printable(filepath.Base(source)))
	s.topology, s.AwaitConvergence, s.MaxProbed = source, true, 25_000
	s.Warmup, s.Duration, s.ProbeInterval = 5*time.Second, 15*time.Second, 10*time.Second
	return s
}

// WithRange makes a topology's nodes radios that hear each other within reach.
// For a movement trace, the run then lasts as long as the trace.
func (s *Scenario) WithRange(reach float64) error {
	g, err := s.loadGraph(1)
	if err != nil {
		return err
	}
	if at := slices.IndexFunc(g.Nodes, func(n topology.Node) bool { return n.Position == nil }); at >= 0 {
		return fmt.Errorf("a range needs positions, and node %q has none", g.Nodes[at].Name)
	}
	if _, moves := g.Moves(); moves && s.AwaitConvergence {
		s.Settings = newScenario(s.Name).Settings
		s.lastAsLongAsTrace()
		s.Warmup = min(20*time.Second, s.Duration/3)
	}
	s.WithRadio()
	s.reach = reach
	return nil
}

func (s *Scenario) lastAsLongAsTrace() {
	if s.file == nil {
		return
	}
	if until, _ := s.file.Moves(); until >= time.Second {
		s.Duration = min(until.Round(time.Second), maxDuration)
	}
}

// loadGraph returns a graph whose links and warnings are the caller's to change.
func (s *Scenario) loadGraph(seed uint64) (_ *topology.Graph, err error) {
	if topology.IsGenerator(s.topology) {
		return topology.Load(s.topology, seed)
	}
	if s.file == nil {
		if s.file, err = graphfile.Load(s.topology, seed); err != nil {
			return nil, err
		}
	}
	g := *s.file
	g.Links, g.Warnings = slices.Clone(g.Links), slices.Clone(g.Warnings)
	return &g, nil
}

// Load reads a scenario. The error has one "file:line: cause" line for each mistake.
func Load(path string) (*Scenario, error) {
	file, err := hclfile.Load(path)
	if err != nil {
		return nil, err
	}
	return decode(file, path)
}

// Parse is Load for text that is taken to be the file at path.
func Parse(path string, text []byte) (*Scenario, error) {
	file, err := hclfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	return decode(file, path)
}

// A decoder reads the blocks that refer to nodes and times.
type decoder struct {
	*Scenario
	graph *topology.Graph // nil if it could not be had, which has been reported
}

func decode(file *hclfile.File, path string) (*Scenario, error) {
	root := file.Root()
	d := decoder{Scenario: newScenario(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))}
	hclfile.Set(root, "name", &d.Name, hclfile.Text)
	hclfile.Set(root, "description", &d.Description, hclfile.Text)
	lines := strings.Split(d.Description, "\n")
	for i := range lines {
		lines[i] = words.Printable(lines[i])
	}
	d.Name, d.Description = words.Printable(d.Name), strings.Join(lines, "\n")
	d.decodeTopology(root, filepath.Dir(path))
	d.lastAsLongAsTrace()
	hclfile.Set(root, "duration", &d.Duration, hclfile.Duration(time.Second, maxDuration))
	d.Warmup = min(20*time.Second, d.Duration/3)
	hclfile.Set(root, "warmup", &d.Warmup, hclfile.Duration(0, d.Duration-time.Second/2))
	hclfile.Set(root, "costs", &d.costs, hclfile.OneOf(costsAuto, costsConfigured, costsMeasured))
	d.Agent = root.Verbatim("agent")

	links := root.Single("links")
	hclfile.Set(links, "delay", &d.defaults.Delay, hclfile.Duration(0, time.Minute))
	hclfile.Set(links, "loss", &d.defaults.LossAB, parseShare)
	hclfile.Set(links, "capacity", &d.defaults.Capacity, units.ParseRate)
	hclfile.Set(links, "queue", &d.Queue, hclfile.Duration(time.Millisecond, 10*time.Second))

	probes := root.Single("probes")
	hclfile.Set(probes, "pairs", &d.MaxProbed, hclfile.Integer(0, MaxPairs))
	hclfile.Set(probes, "interval", &d.ProbeInterval, hclfile.Duration(time.Millisecond, maxDuration))

	d.decodeRadio(root)
	d.decodeFlows(root)
	d.decodeFaults(root)
	d.decodeMoves(root)
	if err := errors.Join(file.Err(), checkAgent(path, d.Agent)); err != nil {
		return nil, err
	}
	return d.Scenario, nil
}

func (d *decoder) decodeTopology(root *hclfile.Block, dir string) {
	require(root, "topology")
	hclfile.Set(root, "topology", &d.graph, func(source string) (*topology.Graph, error) {
		d.topology = source
		beside := filepath.Join(dir, source)
		if _, err := os.Stat(beside); !filepath.IsAbs(source) && (err == nil || !strings.Contains(source, ":")) {
			d.topology = beside
		}
		return d.loadGraph(1) // names do not depend on the seed
	})
}
