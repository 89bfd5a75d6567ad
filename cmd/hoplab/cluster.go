package main

import (
	"io"
	"slices"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab/papers/clusterpaper"
)

func init() {
	addCommand(cli.Command{
		Name:    "cluster",
		Summary: "Repeat the 46-node experiment of the cluster paper",
		Help: "Simulates lossy radio networks in which every router sends to one sink, under cluster routing\n" +
			"and two others, and prints our figures beside the paper's. Progress goes to standard error.",
		Flags: clusterFlags,
	}, "networks=seeds")
}

func clusterFlags(flags *pflag.FlagSet) func([]string) error {
	seed := flags.Uint64("seed", 1, "the seed `N` of the first network and its run")
	networks := flags.Uint64("seeds", 3, "`N` networks, each with the next seed")
	rounds := flags.Int("rounds", 10, "`N` datagrams from each router, and as many IP packets")
	nodes := flags.Int("nodes", clusterpaper.PaperNodes, "`N` routers, as densely placed as the paper's")
	tries := flags.IntSlice("tries", []int{4}, "the radio's `NUMBERS` of tries at a unicast frame, each for a set of rows")
	var output outputFlags
	output.declare(flags)
	return func([]string) error {
		if *networks < 1 || *rounds < 1 {
			return cli.UsageError("--seeds and --rounds must be at least 1")
		}
		if *nodes < 10 || *nodes > 2000 || len(*tries) == 0 || slices.Min(*tries) < 1 || slices.Max(*tries) > 16 {
			return cli.UsageError("--nodes must be from 10 to 2000, and --tries from 1 to 16")
		}
		if err := output.check(); err != nil {
			return err
		}
		progress := startProgress()
		defer progress.stop()
		var results []clusterpaper.Result
		for _, tries := range *tries {
			for _, v := range clusterpaper.Variants {
				results = append(results, clusterpaper.Result{Variant: v, Nodes: *nodes, Tries: tries})
			}
		}
		for i := range results {
			r := &results[i]
			progress.step(i+1, len(results), r.Name)
			for n := range *networks {
				if err := r.Add(*seed+n, *rounds); err != nil {
					return err
				}
			}
		}
		progress.stop()
		return writeResult(&output, results, func(out io.Writer) error { return clusterpaper.Write(out, results) })
	}
}
