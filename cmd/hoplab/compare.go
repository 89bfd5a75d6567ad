package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base"
	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/lab"
	"hopd/internal/lab/report"
	"hopd/internal/lab/scenario"
	"hopd/internal/lab/trial"
	"hopd/internal/node"
)

const maxSeeds = 1000

func init() {
	program.Add(cli.Command{
		Name: "compare", Args: "SCENARIO... | --topology FILE", MaxArgs: -1,
		Summary: "Compare algorithms and peers over several scenarios and seeds",
		Help: "Prints a table of medians, and writes every run as JSON and a report as one HTML file.\n" +
			"Peers exist only on real kernels, so naming one moves all runs there.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			c := &comparer{}
			c.declare(flags)
			flags.StringSliceVar(&c.algorithms, "algorithms", node.AlgorithmNames(), "the `NAMES` to compare, with commas between")
			flags.StringSliceVar(&c.peers, "peers", nil, "other daemons' `NAMES`, from: "+strings.Join(trial.PeerNames(), ", "))
			flags.BoolVar(&c.kernels, "kernels", false, "run on real kernels, in real time")
			flags.IntVar(&c.seeds, "seeds", 3, "run `N` seeds")
			flags.Uint64Var(&c.firstSeed, "seed", 1, "start from seed `N`")
			flags.StringVar(&c.output, "output", "hoplab-report", "write `NAME`.json and NAME.html")
			return c.run
		},
	})
}

type comparer struct {
	scenarioFlags
	algorithms, peers []string
	kernels           bool
	seeds             int
	firstSeed         uint64
	output            string

	report       report.Comparison
	done, failed int
}

func (c *comparer) run(paths []string) error {
	if err := c.prepare(); err != nil {
		return err
	}
	scenarios, err := c.load(paths)
	if err != nil {
		return err
	}
	// Whatever can be wrong with the input or the output shows before hours are spent.
	for _, s := range scenarios {
		section := &report.Section{Name: s.Name, Runs: []*trial.Result{}}
		for _, seed := range slices.Backward(c.report.Seeds) {
			if section.Timeline, err = s.Compile(seed); err != nil {
				return err
			}
		}
		c.report.Sections = append(c.report.Sections, section)
	}
	if err := c.save(".json", c.report.WriteJSON); err != nil {
		return err
	}
	for i, s := range scenarios {
		if err := c.runScenario(s, c.report.Sections[i]); err != nil {
			return err
		}
	}
	if err := errors.Join(c.report.WriteTable(os.Stdout), c.save(".html", c.report.WriteHTML)); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote %s.json and %[1]s.html\n", c.output)
	if c.failed > 0 {
		return fmt.Errorf("%d of %d runs failed, and are left out of the figures", c.failed, c.done)
	}
	return nil
}

func (c *comparer) prepare() error {
	c.report = report.Comparison{Version: base.Version, Backend: trial.Simulator}
	c.output = strings.TrimSuffix(strings.TrimSuffix(c.output, ".html"), ".json")
	for _, name := range slices.Concat(c.algorithms, c.peers) {
		if err := trial.Check(name); err != nil {
			return err
		}
		if !slices.Contains(c.report.Algorithms, name) {
			c.report.Algorithms, c.kernels = append(c.report.Algorithms, name), c.kernels || trial.IsPeer(name)
		}
	}
	switch {
	case len(c.report.Algorithms) == 0:
		return cli.UsageError("there is nothing to compare; give --algorithms or --peers")
	case c.seeds < 1 || c.seeds > maxSeeds:
		return cli.UsageError(fmt.Sprintf("--seeds takes 1 to %d", maxSeeds))
	}
	if err := c.spareTopologies(); err != nil {
		return err
	}
	for i := range uint64(c.seeds) {
		c.report.Seeds = append(c.report.Seeds, c.firstSeed+i)
	}
	if !c.kernels {
		return nil
	}
	c.report.Backend = trial.Kernels
	defer lab.CloseOnInterrupt()
	return lab.Enter()
}

// spareTopologies refuses to write over a JSON file that is not an earlier report.
func (c *comparer) spareTopologies() error {
	path := c.output + ".json"
	if old, err := os.ReadFile(path); err == nil && len(old) > 0 && !bytes.Contains(old, []byte(`"hoplab":`)) {
		return fmt.Errorf("%s exists and is not a report; choose another --output", path)
	}
	return nil
}

func (c *comparer) runScenario(s *scenario.Scenario, section *report.Section) error {
	total := len(c.report.Sections) * len(c.report.Seeds) * len(c.report.Algorithms)
	for _, seed := range c.report.Seeds {
		timeline, err := s.Compile(seed)
		if err != nil {
			return err
		}
		for _, name := range c.report.Algorithms {
			c.done++
			fmt.Fprintf(os.Stderr, "[%d/%d] %s, seed %d, %s: ", c.done, total, s.Name, seed, name)
			start := time.Now()
			if result, err := c.play(timeline, name); err != nil {
				c.failed++
				section.Failures = append(section.Failures, fmt.Sprintf("%s, seed %d, failed: %v", name, seed, err))
				fmt.Fprintln(os.Stderr, "failed:", err)
			} else {
				section.Runs = append(section.Runs, result)
				fmt.Fprintln(os.Stderr, "done in", units.FormatDuration(time.Since(start)))
			}
			// An interruption keeps the runs so far.
			if err := c.save(".json", c.report.WriteJSON); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *comparer) play(timeline *scenario.Timeline, name string) (*trial.Result, error) {
	if c.kernels {
		return trial.Emulate(context.Background(), timeline, name, "")
	}
	return trial.Simulate(context.Background(), timeline, name)
}

func (c *comparer) save(extension string, write func(io.Writer) error) error {
	var text bytes.Buffer
	if err := write(&text); err != nil {
		return err
	}
	return os.WriteFile(c.output+extension, text.Bytes(), 0o666)
}
