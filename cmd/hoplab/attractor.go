package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab/papers/attractorpaper"
)

func init() {
	addCommand(cli.Command{
		Name:    "attractor",
		Summary: "Repeat the experiments of the attractor selection paper",
		Help: "Simulates Waxman graphs with the paper's parameters, and prints our figures beside its own.\n" +
			"The whole takes some minutes; progress goes to standard error.",
		Flags: attractorFlags,
	}, "scenarios=seeds", "length=duration")
}

var attractorExperiments = []string{attractorpaper.Reduction, attractorpaper.Failure, attractorpaper.Growth}

func attractorFlags(flags *pflag.FlagSet) func([]string) error {
	var o attractorpaper.Options
	flags.StringSliceVar(&o.Only, "only", attractorExperiments, "the `NAMES` of the experiments to run")
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed `N` of the first graph and its run")
	flags.IntVar(&o.Nodes, "nodes", 100, "`N` routers in the reduction and failure experiments")
	flags.IntVar(&o.Scenarios, "seeds", 10, "`N` failures, each on a graph of its own; the paper has 100")
	flags.DurationVar(&o.Length, "duration", 1000*time.Second, "the simulated `DURATION` after each failure")
	flags.IntSliceVar(&o.Sizes, "sizes", []int{50, 100, 200, 300, 400}, "the `NUMBERS` of routers in the growth experiment")
	var output outputFlags
	output.declare(flags)
	return func([]string) error {
		if err := cmp.Or(checkAttractorOptions(&o), output.check()); err != nil {
			return err
		}
		progress := startProgress()
		o.Progress = progress.step
		results, err := attractorpaper.Run(o)
		progress.stop()
		if err != nil {
			return err
		}
		return writeResult(&output, results, results.Write)
	}
}

func checkAttractorOptions(o *attractorpaper.Options) error {
	const fewest, most = 10, 2000
	for _, name := range o.Only {
		if !slices.Contains(attractorExperiments, name) {
			return cli.Unknown("experiment", name, attractorExperiments)
		}
	}
	o.Sizes = slices.Compact(slices.Sorted(slices.Values(o.Sizes)))
	switch {
	case len(o.Only) == 0:
		return cli.UsageError("--only needs the name of an experiment")
	case len(o.Sizes) < 2:
		return cli.UsageError("--sizes needs two different sizes, to fit a curve")
	case min(o.Nodes, o.Sizes[0]) < fewest || max(o.Nodes, slices.Max(o.Sizes)) > most:
		return cli.UsageError(fmt.Sprintf("--nodes and --sizes must be from %d to %d", fewest, most))
	case o.Scenarios < 1:
		return cli.UsageError("--seeds must be at least 1")
	case o.Length < 10*time.Second || o.Length > 24*time.Hour:
		return cli.UsageError("--duration must be from 10s to 24h")
	}
	return nil
}
