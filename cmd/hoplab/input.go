package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/textfile"
	"hopd/internal/config/topology"
	"hopd/internal/lab/graphfile"
	"hopd/internal/lab/scenario"
)

const meshHelp = "MESH is a scenario, a topology file, a generator such as grid:5x5, or - for standard input.\n" +
	"See 'hoplab convert --help' for the formats of files."

// meshFlags choose what a command works on, together with its arguments.
type meshFlags struct {
	topologies []string
	reach      float64
	wifi       bool
	pairs      int
	warned     []string
}

func (f *meshFlags) declare(flags *pflag.FlagSet) {
	flags.StringArrayVar(&f.topologies, "topology", nil, "a topology `FILE` or generator, in place of the argument")
	flags.Float64Var(&f.reach, "range", 0, "make the nodes Wi-Fi radios that hear each other up to `DISTANCE`; a movement trace needs it")
	flags.BoolVar(&f.wifi, "wifi", false, "put all nodes on one Wi-Fi channel, on which the topology's links say who hears whom")
}

func (f *meshFlags) declarePairs(flags *pflag.FlagSet) {
	flags.IntVar(&f.pairs, "pairs", 0, "probe a sample of at most `N` pairs of routers (default: the scenario's; 25000 for a topology)")
}

var topologyKey = regexp.MustCompile(`(?m)^\s*topology\s*=`)

// isScenario looks into a file only if that leaves it to be read again. A pipe
// is a scenario to the commands that play one, as it always was.
func isScenario(source string, plays bool) bool {
	info, err := os.Stat(source)
	switch {
	case filepath.Ext(source) == ".hcl":
		return true
	case err != nil:
		return false
	case !info.Mode().IsRegular():
		return plays && !info.IsDir()
	}
	text, err := textfile.Read(source, topology.MaxFileSize)
	return err == nil && topologyKey.Match(text)
}

func (f *meshFlags) scenarios(args []string) (scenarios []*scenario.Scenario, err error) {
	switch {
	case len(args)+len(f.topologies) == 0:
		return nil, cli.UsageError("give a scenario, a topology file, or a generator such as grid:5x5")
	case f.pairs < 0 || f.pairs > scenario.MaxPairs:
		return nil, cli.UsageError(fmt.Sprintf("--pairs takes 1 to %d", scenario.MaxPairs))
	case f.reach < 0 || math.IsNaN(f.reach) || math.IsInf(f.reach, 0):
		return nil, cli.UsageError("--range takes a distance above 0")
	}
	for i, source := range slices.Concat(args, f.topologies) {
		s := scenario.ForTopology(source)
		if isScenario(source, i < len(args)) {
			if s, err = scenario.Load(source); err != nil {
				return nil, err
			}
		}
		if f.wifi {
			s.WithRadio()
		}
		if f.reach > 0 {
			if err := s.WithRange(f.reach); err != nil {
				return nil, err
			}
		}
		if f.pairs > 0 {
			s.MaxProbed = f.pairs
		}
		scenarios = append(scenarios, s)
	}
	return scenarios, nil
}

func (f *meshFlags) compile(s *scenario.Scenario, seed uint64) (*scenario.Timeline, error) {
	t, err := s.Compile(seed)
	if err == nil {
		f.warn(t.Graph.Warnings...)
	}
	return t, err
}

var errSeveralMeshes = cli.UsageError("give one scenario or one topology; hoplab compare takes several")

func (f *meshFlags) timeline(args []string, seed uint64) (*scenario.Timeline, error) {
	if len(args)+len(f.topologies) > 1 {
		return nil, errSeveralMeshes
	}
	scenarios, err := f.scenarios(args)
	if err != nil {
		return nil, err
	}
	return f.compile(scenarios[0], seed)
}

// source is the one mesh of a command that plays no scenario, or the fallback.
func (f *meshFlags) source(args []string, fallback string) (string, error) {
	switch all := slices.Concat(args, f.topologies); {
	case len(all) > 1:
		return "", errSeveralMeshes
	case len(all) == 1:
		return all[0], nil
	case fallback == "" || fallback == graphfile.Stdin && isTerminal(os.Stdin):
		return "", cli.UsageError("give a topology file, a generator such as grid:5x5, or a scenario; - reads standard input")
	}
	return fallback, nil
}

// graph is a topology as it is written, or a scenario's mesh at its start.
func (f *meshFlags) graph(source string, seed uint64) (*topology.Graph, error) {
	var g *topology.Graph
	if isScenario(source, false) || f.reach != 0 {
		f.topologies = []string{source}
		t, err := f.timeline(nil, seed)
		if err != nil {
			return nil, err
		}
		if g = t.Opening(); len(t.Steps) > 0 {
			f.warn(t.Name + ": only the mesh at the start is used, without what happens later")
		}
		return g, nil
	}
	g, err := graphfile.Load(source, seed)
	if err != nil {
		return nil, err
	}
	if _, moves := g.Moves(); moves {
		return nil, cli.UsageError("a movement trace has no links; give the radios' --range, in the trace's unit")
	}
	f.warn(g.Warnings...)
	return g, nil
}

// graphs is graph for many seeds. It reads a topology file once, since that may be a pipe.
func (f *meshFlags) graphs(source string) func(seed uint64) (*topology.Graph, error) {
	var g *topology.Graph
	return func(seed uint64) (_ *topology.Graph, err error) {
		if g == nil || topology.IsGenerator(source) || isScenario(source, false) {
			g, err = f.graph(source, seed)
		}
		return g, err
	}
}

// warn says each thing once, however many seeds bring it up.
func (f *meshFlags) warn(warnings ...string) {
	for _, warning := range warnings {
		if !slices.Contains(f.warned, warning) {
			f.warned = append(f.warned, warning)
			fmt.Fprintln(os.Stderr, "hoplab: warning:", warning)
		}
	}
}
