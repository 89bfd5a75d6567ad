package main

import (
	"fmt"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab/papers/consensuspaper"
)

func init() {
	addCommand(cli.Command{
		Name:    "consensus",
		Summary: "Measure consensus routing on random graphs, beside a flooded request",
		Help: "Simulates the same searches under both weightings, with a random winner or the first candidate\nin place of the vote, and as floods, and prints frames and stretch. " +
			"The whole takes some minutes; progress goes to standard error.",
		Flags: consensusFlags,
	}, "graphs=seeds")
}

func consensusFlags(flags *pflag.FlagSet) func([]string) error {
	const fewest, most = consensuspaper.FewestNodes, 2000
	var o consensuspaper.Options
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed `N` of the first graph and its runs")
	flags.IntVar(&o.Graphs, "seeds", 1000, "simulate `N` graphs, each with the next seed")
	flags.IntVar(&o.Searches, "searches", 5, "`N` searches on each graph")
	flags.IntVar(&o.MaxNodes, "nodes", 60, fmt.Sprintf("at most `N` routers in a graph; the fewest are %d", fewest))
	flags.BoolVar(&o.Radio, "radio", false, "put the routers on one Wi-Fi channel, in place of wires")
	var output outputFlags
	output.declare(flags)
	return func([]string) error {
		switch {
		case o.Graphs < 1 || o.Graphs > 1_000_000:
			return cli.UsageError("--seeds must be from 1 to 1000000")
		case o.Searches < 1 || o.Searches > fewest:
			return cli.UsageError(fmt.Sprintf("--searches must be from 1 to %d", fewest))
		case o.MaxNodes < fewest || o.MaxNodes > most:
			return cli.UsageError(fmt.Sprintf("--nodes must be from %d to %d", fewest, most))
		}
		if err := output.check(); err != nil {
			return err
		}
		progress := startProgress()
		o.Progress = func(done int) { progress.step(done, o.Graphs, "graphs") }
		results, err := consensuspaper.Run(o, consensuspaper.Methods...)
		progress.stop()
		if err != nil {
			return err
		}
		return writeResult(&output, results, results.Write)
	}
}
