// Package bench measures real hopd agents beside babeld and BIRD in network
// namespaces, and holds the figures against hopd's targets. docs/lab.md gives
// the method of each case.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab"
)

// A job takes some figures of one daemon in a lab of its own.
type job struct {
	daemon daemon
	// topology is a generator, or a file in Options.Topologies. If it is empty, the job gets no lab.
	topology string
	lossless bool // ignore the topology's losses
	unbuilt  bool // only find the file
	imagined bool // build only two routers, and leave the topology to the job
	// Jobs of one stage run at the same time; see stage.
	stage stage
	// turn, if set, staggers the stage: the next seed or case starts that much later.
	turn   time.Duration
	model  channelModel // of the radios that it builds
	seeded bool         // run once for each of Options.Seeds
	run    func(*session) error

	caseName string
	seed     uint64
}

// session is a running job.
type session struct {
	job
	*lab.Lab
	Method
	ctx    context.Context
	runner *runner
	graph  *topology.Graph
	places []topology.Point // of its radios at the start, in units of the range
}

type runner struct {
	Options
	started time.Time
	mu      sync.Mutex // guards report and Progress
	report  Report
	// cores has an element for each simulation that runs, since more than one to a core only take memory.
	cores chan struct{}
}

// Run measures. A job that fails is listed in the report, and the others go on.
// The process needs the privileges that lab.Enter obtains.
func Run(ctx context.Context, o Options) (*Report, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	r := &runner{Options: o, started: time.Now(), report: newReport(o), cores: make(chan struct{}, runtime.NumCPU())}
	batches := r.plan()
	if len(batches) == 0 {
		reasons := append([]string{"none of these cases can run with these daemons"}, r.report.Notes...)
		return nil, errors.New(strings.Join(reasons, "; "))
	}
	overflows := neighbourOverflows()
	for i, batch := range batches {
		r.say("step %d of %d: %s", i+1, len(batches), describe(batch))
		if r.runTogether(ctx, batch); ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	if neighbourOverflows() > overflows {
		r.note("the machine's neighbour table overflowed, which spoils figures; raise net.ipv4.neigh.default.gc_thresh3 and its IPv6 twin")
	}
	r.report.Took = time.Since(r.started).Seconds()
	r.report.Targets = judge(&r.report)
	return &r.report, nil
}

func chosen(names []string, name string) bool { return len(names) == 0 || slices.Contains(names, name) }

func (r *runner) plan() (batches [][]job) {
	for _, c := range cases {
		if !chosen(r.Cases, c.name) {
			continue
		}
		for _, j := range r.forEachSeed(c.jobs(r.Method)) {
			j.caseName = c.name
			if !r.wants(j.daemon) || !r.available(&j) {
				continue
			}
			i := slices.IndexFunc(batches, func(b []job) bool { return j.stage != alone && b[0].stage == j.stage })
			if i < 0 {
				i, batches = len(batches), append(batches, nil)
			}
			batches[i] = append(batches[i], j)
		}
	}
	return batches
}

// forEachSeed repeats the seeded jobs. The daemons take turns, so that a busy spell of the machine falls on all.
func (r *runner) forEachSeed(jobs []job) []job {
	all := slices.DeleteFunc(slices.Clone(jobs), func(j job) bool { return j.seeded })
	for _, seed := range r.Seeds {
		for _, j := range jobs {
			if j.seeded {
				j.seed = seed
				all = append(all, j)
			}
		}
	}
	return all
}

// wants leaves out babeld with quick hellos on Wi-Fi unless it is named, since its channels take much of the machine.
func (r *runner) wants(d daemon) bool {
	if d.name == babeldWirelessFast.name {
		return slices.Contains(r.Daemons, d.name)
	}
	return chosen(r.Daemons, d.name)
}

// available finds the job's daemon, channel and topology, or notes why it is skipped.
func (r *runner) available(j *job) bool {
	err := cmp.Or(j.daemon.installed(), j.model.installed())
	if file := j.topology; err == nil && filepath.Ext(file) == ".json" {
		j.topology = filepath.Join(r.Topologies, file)
		if _, missing := os.Stat(j.topology); r.Topologies == "" || errors.Is(missing, fs.ErrNotExist) {
			err = fmt.Errorf("the case %s needs %s; name its directory with --topologies", j.caseName, file)
		}
	}
	if err != nil {
		r.skip(err)
	}
	return err == nil
}

func (r *runner) skip(reason error) { r.note("skipped: " + reason.Error()) }

func (r *runner) note(text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Contains(r.report.Notes, text) {
		r.report.Notes = append(r.report.Notes, text)
		r.say("%s", text)
	}
}

func (j job) String() string { return j.caseName + " of " + j.daemon.name }

func describe(batch []job) string {
	var names []string
	for _, j := range batch {
		if !slices.Contains(names, j.String()) {
			names = append(names, j.String())
		}
	}
	return strings.Join(names, ", ")
}

func (r *runner) say(format string, args ...any) {
	elapsed := int(time.Since(r.started).Seconds())
	fmt.Fprintf(r.Progress, "%2d:%02d  %s\n", elapsed/60, elapsed%60, fmt.Sprintf(format, args...))
}
