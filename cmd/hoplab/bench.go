package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab"
	"hopd/internal/lab/bench"
	"hopd/internal/node"
)

func init() {
	program.Add(cli.Command{
		Name: "bench", Summary: "Measure hopd beside babeld and BIRD, and against its targets",
		Help: "Prints Markdown tables, with progress on standard error. All cases take about a quarter of an hour,\n" +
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
			asJSON := flags.Bool("json", false, "print JSON, with every sample")
			jsonFile := flags.String("json-file", "", "also write the JSON to `FILE`")
			return func([]string) error {
				if *short {
					o.Method = bench.Short()
				}
				return runBench(o, *asJSON, *jsonFile)
			}
		},
	})
}

func runBench(o bench.Options, asJSON bool, jsonFile string) error {
	if err := cmp.Or(o.Check(), node.CheckAlgorithm(o.Hopd.Algorithm)); err != nil {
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
	encoded, err := json.MarshalIndent(report, "", "  ")
	if err != nil {
		return err
	}
	if asJSON {
		fmt.Printf("%s\n", encoded)
	} else {
		fmt.Print(report.Markdown())
	}
	if jsonFile != "" {
		if err := os.WriteFile(jsonFile, append(encoded, '\n'), 0o644); err != nil {
			return err
		}
	}
	if len(report.Failed) > 0 {
		return fmt.Errorf("not everything could be measured: %s", report.Failed[0])
	}
	return nil
}
