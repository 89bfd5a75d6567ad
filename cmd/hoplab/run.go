package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/lab"
	"hopd/internal/lab/trial"
	"hopd/internal/node"
)

func init() {
	program.Add(cli.Command{
		Name: "run", Args: "SCENARIO | --topology FILE", MaxArgs: 1,
		Summary: "Play one run on real kernels, and print its measures",
		Help: "Each router is a network namespace with its own hopd, or babeld or BIRD in its place.\n" +
			"The run takes as long as the scenario says, and leaves nothing behind.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			single := declareSingleRun(flags, append(node.AlgorithmNames(), trial.PeerNames()...))
			return func(args []string) error {
				if err := trial.Check(single.algorithm); err != nil {
					return err
				}
				if err := lab.Enter(); err != nil {
					return err
				}
				lab.CloseOnInterrupt()
				timeline, err := single.timeline(args)
				if err != nil {
					return err
				}
				fmt.Fprintf(os.Stderr, "Running %s on %d routers for %s\n", single.algorithm, len(timeline.Graph.Nodes), units.FormatDuration(timeline.Duration))
				return single.print(trial.Emulate(context.Background(), timeline, single.algorithm, ""))
			}
		},
	})
}
