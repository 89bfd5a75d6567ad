package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/config"
	"hopd/internal/lab"
	"hopd/internal/lab/report"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
	"hopd/internal/node"
)

func init() {
	addCommand(cli.Command{
		Name: "sim", Args: "MESH", MaxArgs: 1,
		Summary: "Simulate one run, and print its measures",
		Help: meshHelp + "\n\nA topology starts, converges and carries a packet between all pairs.\n" +
			"A scenario adds flows, faults and movement. One seed always gives the same result.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			return declareSingleRun(flags, node.AlgorithmNames(), false).run
		},
	})
	addCommand(cli.Command{
		Name: "run", Args: "MESH", MaxArgs: 1,
		Summary: "Play one run on real kernels, and print its measures",
		Help: meshHelp + "\n\nEach router is a network namespace with its own hopd, or babeld or BIRD in its place.\n" +
			"The run takes as long as the scenario says, and leaves nothing behind.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			return declareSingleRun(flags, append(node.AlgorithmNames(), trial.PeerNames()...), true).run
		},
	})
}

// singleRun is what sim and run share.
type singleRun struct {
	mesh      meshFlags
	output    outputFlags
	algorithm string
	seed      uint64
	kernels   bool
}

func declareSingleRun(flags *pflag.FlagSet, algorithms []string, kernels bool) *singleRun {
	s := &singleRun{kernels: kernels}
	s.mesh.declare(flags)
	s.mesh.declarePairs(flags)
	flags.StringVar(&s.algorithm, "algorithm", config.Default().Algorithm, "the `NAME` of one of: "+strings.Join(algorithms, ", "))
	flags.Uint64Var(&s.seed, "seed", 1, "the number `N` that decides all that is random")
	s.output.declare(flags)
	return s
}

func (s *singleRun) run(args []string) error {
	if err := cmp.Or(oneAlgorithm(s.algorithm), s.output.check(slices.Concat(args, s.mesh.topologies)...)); err != nil {
		return err
	}
	if s.kernels {
		if err := trial.Check(s.algorithm); err != nil {
			return err
		}
		// Before the file is read, since a pipe can be read only once.
		if err := lab.Enter(); err != nil {
			return err
		}
		lab.CloseOnInterrupt()
	}
	timeline, err := s.mesh.timeline(args, s.seed)
	if err != nil {
		return err
	}
	result, err := play(timeline, s.algorithm, s.kernels)
	if err != nil {
		return err
	}
	return writeResult(&s.output, result, func(out io.Writer) error { return report.WriteResult(out, result) })
}

func play(timeline *scenario.Timeline, algorithm string, kernels bool) (*trial.Result, error) {
	progress := startProgress()
	defer progress.stop()
	progress.set(algorithm)
	ctx := trial.WithProgress(context.Background(), func(at, end time.Duration) {
		progress.set(fmt.Sprintf("%s: %s of at least %s", algorithm, units.FormatDuration(at.Round(time.Second)), units.FormatDuration(end.Round(time.Second))))
	})
	if kernels {
		return trial.Emulate(ctx, timeline, algorithm, "")
	}
	return trial.Simulate(ctx, timeline, algorithm)
}
