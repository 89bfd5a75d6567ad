package attractorpaper

import (
	"fmt"
	"slices"
	"time"
)

// The experiments, by the names that Options.Only takes.
const (
	Reduction = "reduction"
	Failure   = "failure"
	Growth    = "growth"
)

// Options say how much to run.
type Options struct {
	Only      []string
	Seed      uint64
	Nodes     int           // in the reduction and failure experiments
	Scenarios int           // failures, each on a graph of its own
	Length    time.Duration // of the watch after each failure
	Sizes     []int         // of the growth experiment; at least two, all different
	// Progress hears of each finished run.
	Progress func(done, total int, what string)
}

// Results hold what the chosen experiments measured.
type Results struct {
	Reduction []Overhead `json:"reduction,omitempty"` // in pairs: without, then with
	Failure   []Recovery `json:"failure,omitempty"`
	// Growth is the paper's mode at each size, and LinkState its rival on the same graphs.
	Growth    []Overhead `json:"growth,omitempty"`
	LinkState []Overhead `json:"link_state,omitempty"`
}

// Run runs the experiments. The same options give the same results.
func Run(o Options) (Results, error) {
	var results Results
	var jobs []func() error
	done, total := 0, 0
	finished := func(experiment string, m mode, nodes int) {
		done++
		o.Progress(done, total, fmt.Sprintf("%s on %d nodes: %s", experiment, nodes, m.name))
	}
	measure := func(experiment string, m mode, nodes int, into *[]Overhead) {
		if !slices.Contains(o.Only, experiment) {
			return
		}
		total++
		jobs = append(jobs, func() error {
			overhead, err := m.overhead(nodes, o.Seed)
			*into = append(*into, overhead)
			finished(experiment, m, nodes)
			return err
		})
	}
	for _, m := range []mode{paperUnreduced, paper, usualUnreduced, usual} {
		measure(Reduction, m, o.Nodes, &results.Reduction)
	}
	if slices.Contains(o.Only, Failure) {
		for _, m := range []mode{paperSlow, paper, paperUnreduced, paperNextHop, usualNoSeeking, usual, linkState} {
			total += o.Scenarios
			jobs = append(jobs, func() error {
				recovery, err := m.recovery(o, func() { finished(Failure, m, o.Nodes) })
				results.Failure = append(results.Failure, recovery)
				return err
			})
		}
	}
	for _, nodes := range o.Sizes {
		measure(Growth, paper, nodes, &results.Growth)
		measure(Growth, linkState, nodes, &results.LinkState)
	}
	for _, job := range jobs {
		if err := job(); err != nil {
			return Results{}, err
		}
	}
	return results, nil
}
