package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab"
	"hopd/internal/lab/bench"
	"hopd/internal/node"
)

func init() {
	addCommand(cli.Command{
		Name: "bench", Summary: "Measure hopd beside babeld and BIRD, and against its targets",
		Help: "Prints Markdown tables, with progress on standard error. All cases take about 90 minutes,\n" +
			"and want an otherwise idle machine. A missed target is not an error; a case that cannot be measured is.\n\n" +
			"Cases:   " + strings.Join(bench.CaseNames(), ", ") + "\nDaemons: " + strings.Join(bench.DaemonNames(), ", "),
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			o := bench.Options{Method: bench.Full(), Progress: os.Stderr}
			flags.StringSliceVar(&o.Cases, "case", nil, "run only these `CASES`, separated by commas")
			flags.StringSliceVar(&o.Daemons, "daemon", nil, "measure only these `DAEMONS`")
			flags.StringVar(&o.Topologies, "topologies", "", "the `DIR` that holds leipzig-radio.json and aachen.json")
			flags.StringVar(&o.Hopd.Binary, "hopd", "", "the agent's `FILE` (default: the hopd beside hoplab)")
			flags.StringVar(&o.Hopd.Algorithm, "algorithm", "link-state", "the `NAME` of hopd's algorithm")
			short := flags.Bool("short", false, "measure briefly and once, for a rough guide")
			firstSeed := flags.Uint64("seed", 1, "the seed `N` of the first layout on Wi-Fi")
			seeds := flags.Uint64("seeds", 5, "`N` layouts on Wi-Fi, each with the next seed; with --short, one")
			flags.IntVar(&o.Transfers, "transfers", 0, "run `N` transfers on ns-3 at a time (default: one to a core, or one with --daemon hopd)")
			var output outputFlags
			output.declare(flags)
			also := outputFlags{json: true}
			flags.StringVar(&also.path, "json-file", "", "also write the JSON, with every sample, to `FILE`")
			return func([]string) error {
				if *short {
					o.Method = bench.Short()
				}
				if *short && !flags.Changed("seeds") {
					*seeds = 1
				}
				if *seeds < 1 || *seeds > 100 {
					return cli.UsageError("--seeds must be from 1 to 100")
				}
				for n := range *seeds {
					o.Seeds = append(o.Seeds, *firstSeed+n)
				}
				return runBench(o, &output, &also)
			}
		},
	})
}

func runBench(o bench.Options, output, also *outputFlags) error {
	if err := cmp.Or(o.Check(), oneAlgorithm(o.Hopd.Algorithm), node.CheckAlgorithm(o.Hopd.Algorithm), output.check(), also.check()); err != nil {
		return err
	}
	if err := lab.Enter(); err != nil {
		return err
	}
	lab.CloseOnInterrupt()
	report, err := bench.Run(context.Background(), o)
	if err != nil {
		return err
	}
	markdown := func(out io.Writer) error {
		_, err := io.WriteString(out, report.Markdown())
		return err
	}
	if err = writeResult(output, report, markdown); also.path != "" {
		err = errors.Join(err, writeResult(also, report, nil))
	}
	if err != nil {
		return err
	}
	if len(report.Failed) > 0 {
		return fmt.Errorf("not everything could be measured: %s", report.Failed[0])
	}
	return nil
}
