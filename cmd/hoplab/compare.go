package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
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
	addCommand(cli.Command{
		Name: "compare", Args: "MESH...", MaxArgs: -1,
		Summary: "Compare algorithms and peers over several scenarios and seeds",
		Help: meshHelp + "\n\nPrints a table of medians, and writes every run as JSON and CSV, and a report as one HTML file.\n" +
			"Peers exist only on real kernels, so naming one moves all runs there.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			c := &comparer{}
			c.mesh.declare(flags)
			c.mesh.declarePairs(flags)
			flags.StringSliceVar(&c.algorithms, "algorithm", node.AlgorithmNames(), "the `NAMES` of the algorithms or peers to compare, with commas between")
			flags.StringSliceVar(&c.peers, "peers", nil, "other daemons' `NAMES`, from: "+strings.Join(trial.PeerNames(), ", "))
			flags.BoolVar(&c.kernels, "kernels", false, "run on real kernels, in real time")
			flags.IntVar(&c.seeds, "seeds", 3, "run `N` seeds")
			flags.Uint64Var(&c.firstSeed, "seed", 1, "start from seed `N`")
			flags.BoolVar(&c.json, "json", false, "print the JSON in place of the table")
			flags.StringVarP(&c.output, "output", "o", "hoplab-report", "write `NAME`.json, NAME.csv and NAME.html")
			return c.run
		},
	})
}

type comparer struct {
	mesh              meshFlags
	algorithms, peers []string
	kernels, json     bool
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
	scenarios, err := c.mesh.scenarios(paths)
	if err != nil {
		return err
	}
	// Whatever can be wrong with the input or the output shows before hours are spent.
	for _, s := range scenarios {
		section := &report.Section{Name: s.Name, Runs: []*trial.Result{}}
		for _, seed := range slices.Backward(c.report.Seeds) {
			if section.Timeline, err = c.mesh.compile(s, seed); err != nil {
				return err
			}
		}
		c.report.Sections = append(c.report.Sections, section)
	}
	if err := c.saveRuns(); err != nil {
		return err
	}
	for i, s := range scenarios {
		if err := c.runScenario(s, c.report.Sections[i]); err != nil {
			return err
		}
	}
	show := c.report.WriteTable
	if c.json {
		show = c.report.WriteJSON
	}
	if err := errors.Join(show(os.Stdout), c.save(".html", c.report.WriteHTML)); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote %s.json, %[1]s.csv and %[1]s.html\n", c.output)
	if c.failed > 0 {
		return fmt.Errorf("%d of %d runs failed, and are left out of the figures", c.failed, c.done)
	}
	return nil
}

func (c *comparer) prepare() error {
	c.report = report.Comparison{Version: base.Version, Backend: trial.Simulator}
	if extension := filepath.Ext(c.output); slices.Contains([]string{".json", ".csv", ".html"}, extension) {
		c.output = strings.TrimSuffix(c.output, extension)
	}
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
		return cli.UsageError("there is nothing to compare; give --algorithm or --peers")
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

// spareTopologies refuses to write over a JSON or CSV file that is not an earlier report.
func (c *comparer) spareTopologies() error {
	for _, file := range []struct{ extension, mark string }{{".json", `"hoplab":`}, {".csv", report.CSVStart}} {
		path := c.output + file.extension
		if old, err := os.ReadFile(path); err == nil && len(old) > 0 && !bytes.Contains(old, []byte(file.mark)) {
			return fmt.Errorf("%s exists and is not a report; choose another --output", path)
		}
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
			which := fmt.Sprintf("[%d/%d] %s, seed %d, %s:", c.done, total, s.Name, seed, name)
			start := time.Now()
			if result, err := play(timeline, name, c.kernels); err != nil {
				c.failed++
				section.Failures = append(section.Failures, fmt.Sprintf("%s, seed %d, failed: %v", name, seed, err))
				fmt.Fprintln(os.Stderr, which, "failed:", err)
			} else {
				section.Runs = append(section.Runs, result)
				fmt.Fprintln(os.Stderr, which, "done in", units.FormatDuration(time.Since(start)))
			}
			// An interruption keeps the runs so far.
			if err := c.saveRuns(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *comparer) saveRuns() error {
	return errors.Join(c.save(".json", c.report.WriteJSON), c.save(".csv", c.report.WriteCSV))
}

func (c *comparer) save(extension string, write func(io.Writer) error) error {
	return (&outputFlags{path: c.output + extension}).write(write)
}
