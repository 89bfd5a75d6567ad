package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab/papers/gatewaysim"
	"hopd/internal/node/gateway"
)

const gatewayMesh = "grid:4x4"

func init() {
	addCommand(cli.Command{
		Name: "gateways", Args: "[MESH]", MaxArgs: 1,
		Summary: "Compare the ways of choosing a gateway, or sweep RALB's parameters",
		Help: "Three routers have uplinks of 10, 20 and 40 Mbit/s. Flows of 1 Mbit/s ask for 80% of that,\n" +
			"most of them from a crowd that moves every two minutes. Each row is a mean over the runs.\n" +
			"MESH is a topology file, a scenario or a generator; the default is " + gatewayMesh + ".",
		Flags: gatewayFlags,
	}, "runs=seeds", "length=duration")
}

type gatewayCase struct {
	Name string `json:"name"`
	gatewaysim.Result

	trial gatewaysim.Trial
}

func gatewayFlags(flags *pflag.FlagSet) func([]string) error {
	base := gatewaysim.Trial{Settings: gateway.Defaults()}
	var mesh meshFlags
	mesh.declare(flags)
	flags.Uint64Var(&base.Seed, "seed", 1, "the seed `N` of the first run, which also places the gateways")
	flags.DurationVar(&base.Length, "duration", 10*time.Minute, "the simulated `DURATION` of each run")
	runs := flags.Int("seeds", 10, "`N` runs for each row, each with the next seed")
	sweep := flags.Bool("sweep", false, "vary RALB's window, threshold and step")
	var output outputFlags
	output.declare(flags)
	return func(args []string) error {
		if *runs < 1 || *runs > 1000 || base.Length < 10*time.Second || base.Length > 24*time.Hour {
			return cli.UsageError("--seeds must be from 1 to 1000, and --duration from 10s to 24h")
		}
		source, err := mesh.source(args, gatewayMesh)
		if err := cmp.Or(err, output.check(source)); err != nil {
			return err
		}
		base.Graph = mesh.graphs(source)
		cases := gatewayPolicies(base)
		if *sweep {
			cases = gatewaySweep(base)
		}
		progress := startProgress()
		defer progress.stop()
		for i, c := range cases {
			progress.step(i+1, len(cases), c.Name)
			if cases[i].Result, err = c.trial.Mean(*runs); err != nil {
				return err
			}
		}
		progress.stop()
		return output.write(func(out io.Writer) error { return writeGatewayCases(out, cases, output.wantsJSON()) })
	}
}

// writeGatewayCases gives JSON as an object a line.
func writeGatewayCases(out io.Writer, cases []gatewayCase, asJSON bool) error {
	if !asJSON {
		fmt.Fprintf(out, "%-24s %7s %9s %14s %7s %6s %6s\n", "", "MBIT/S", "FAIRNESS", "ROUTE CHANGES", "BROKEN", "FLOWS", "LOOPS")
	}
	for _, c := range cases {
		if !asJSON {
			fmt.Fprintf(out, "%-24s %7.1f %9.3f %14.0f %7.0f %6.0f %6g\n", c.Name, c.Throughput/1e6, c.Fairness, c.RouteChanges, c.Broken, c.Flows, c.Loops)
		} else if err := json.NewEncoder(out).Encode(c); err != nil {
			return err
		}
	}
	return nil
}

func gatewayPolicies(base gatewaysim.Trial) []gatewayCase {
	spread, sticky, nearest, greedy := base, base, base, base
	spread.Settings.Step = 0 // so that P stays 0
	sticky.Sticky, nearest.Settings.Policy, greedy.Settings.Policy = true, gateway.Nearest, gateway.Greedy
	return []gatewayCase{
		{Name: "ralb", trial: base}, {Name: "ralb, switching off", trial: spread},
		{Name: "ralb, sticky", trial: sticky}, {Name: "nearest", trial: nearest}, {Name: "greedy", trial: greedy},
	}
}

// gatewaySweep varies one parameter at a time around the defaults.
func gatewaySweep(base gatewaysim.Trial) (cases []gatewayCase) {
	add := func(change func(*gateway.Settings)) {
		t := base
		change(&t.Settings)
		if s := t.Settings; s != base.Settings || len(cases) == 0 {
			cases = append(cases, gatewayCase{Name: fmt.Sprintf("W=%d T=%g step=%g", s.Window, s.Threshold, s.Step), trial: t})
		}
	}
	add(func(*gateway.Settings) {})
	for _, window := range []int{10, 50, 200} {
		add(func(s *gateway.Settings) { s.Window = window })
	}
	for _, threshold := range []float64{0.01, 0.1, 1, 10} {
		add(func(s *gateway.Settings) { s.Threshold = threshold })
	}
	for _, step := range []float64{0.005, 0.02, 0.1, 0.5} {
		add(func(s *gateway.Settings) { s.Step = step })
	}
	return cases
}
