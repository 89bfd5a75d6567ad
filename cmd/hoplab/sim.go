package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/config"
	"hopd/internal/lab/report"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
	"hopd/internal/node"
)

func init() {
	program.Add(cli.Command{
		Name: "sim", Args: "SCENARIO | --topology FILE", MaxArgs: 1,
		Summary: "Simulate one run, and print its measures",
		Help: "With --topology, the mesh starts, converges and carries a packet between all pairs.\n" +
			"A scenario adds flows, faults and movement. One seed always gives the same result.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			single := declareSingleRun(flags, node.AlgorithmNames())
			return func(args []string) error {
				timeline, err := single.timeline(args)
				if err != nil {
					return err
				}
				return single.print(trial.Simulate(context.Background(), timeline, single.algorithm))
			}
		},
	})
}

// scenarioFlags choose scenarios, beside the files in the arguments.
type scenarioFlags struct {
	topologies []string
	pairs      int
}

func (f *scenarioFlags) declare(flags *pflag.FlagSet) {
	flags.StringArrayVar(&f.topologies, "topology", nil, "a JSON `FILE` or a generator such as grid:5x5, in place of a scenario")
	flags.IntVar(&f.pairs, "pairs", 0, "probe a sample of at most `N` pairs of routers (default: the scenario's; 25000 with --topology)")
}

func (f *scenarioFlags) load(paths []string) (scenarios []*scenario.Scenario, err error) {
	if len(paths)+len(f.topologies) == 0 {
		return nil, cli.UsageError("give a scenario, or --topology with a file or a generator such as grid:5x5")
	}
	if f.pairs < 0 || f.pairs > scenario.MaxPairs {
		return nil, cli.UsageError(fmt.Sprintf("--pairs takes 1 to %d", scenario.MaxPairs))
	}
	for _, path := range paths {
		if strings.HasSuffix(path, ".json") {
			return nil, cli.UsageError(fmt.Sprintf("%s is not a scenario; for a topology, write --topology %[1]s", path))
		}
		s, err := scenario.Load(path)
		if err != nil {
			return nil, err
		}
		scenarios = append(scenarios, s)
	}
	for _, source := range f.topologies {
		scenarios = append(scenarios, scenario.ForTopology(source))
	}
	for _, s := range scenarios {
		if f.pairs > 0 {
			s.MaxProbed = f.pairs
		}
	}
	return scenarios, nil
}

// singleRun holds the flags that sim and run share.
type singleRun struct {
	scenarioFlags
	algorithm string
	seed      uint64
	json      bool
}

func declareSingleRun(flags *pflag.FlagSet, algorithms []string) *singleRun {
	s := &singleRun{}
	s.declare(flags)
	flags.StringVar(&s.algorithm, "algorithm", config.Default().Algorithm, "the `NAME` of one of: "+strings.Join(algorithms, ", "))
	flags.Uint64Var(&s.seed, "seed", 1, "the number `N` that decides all that is random")
	flags.BoolVar(&s.json, "json", false, "print JSON")
	return s
}

func (s *singleRun) timeline(args []string) (*scenario.Timeline, error) {
	if len(args)+len(s.topologies) > 1 {
		return nil, cli.UsageError("give one scenario or one topology; hoplab compare takes several")
	}
	scenarios, err := s.load(args)
	if err != nil {
		return nil, err
	}
	return scenarios[0].Compile(s.seed)
}

func (s *singleRun) print(result *trial.Result, err error) error {
	if err != nil {
		return err
	}
	if !s.json {
		return report.WriteResult(os.Stdout, result)
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}
