package main

import (
	"io"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab/papers/clusterpaper"
)

func init() {
	addCommand(cli.Command{
		Name:    "cluster",
		Summary: "Repeat the 46-node experiment of the cluster paper",
		Help: "Simulates lossy radio networks in which every router sends to one sink, under cluster routing\n" +
			"and distance-vector, and prints our figures beside the paper's. Progress goes to standard error.",
		Flags: clusterFlags,
	}, "networks=seeds")
}

func clusterFlags(flags *pflag.FlagSet) func([]string) error {
	seed := flags.Uint64("seed", 1, "the seed `N` of the first network and its run")
	networks := flags.Uint64("seeds", 3, "`N` networks, each with the next seed")
	rounds := flags.Int("rounds", 20, "`N` datagrams from each router, and as many IP packets")
	var output outputFlags
	output.declare(flags)
	return func([]string) error {
		if *networks < 1 || *rounds < 1 {
			return cli.UsageError("--seeds and --rounds must be at least 1")
		}
		if err := output.check(); err != nil {
			return err
		}
		progress := startProgress()
		defer progress.stop()
		var results []clusterpaper.Result
		for i, v := range clusterpaper.Variants {
			progress.step(i+1, len(clusterpaper.Variants), v.Name)
			r := clusterpaper.Result{Variant: v}
			for n := range *networks {
				if err := r.Add(*seed+n, *rounds); err != nil {
					return err
				}
			}
			results = append(results, r)
		}
		progress.stop()
		return writeResult(&output, results, func(out io.Writer) error { return clusterpaper.Write(out, results) })
	}
}
