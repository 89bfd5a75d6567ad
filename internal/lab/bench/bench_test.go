package bench

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func reportOf(figures func(add func(daemon, metric, ...float64))) *Report {
	r := &Report{}
	figures(func(d daemon, m metric, values ...float64) {
		for _, v := range values {
			r.add(d.name, m, v)
		}
	})
	r.Targets = judge(r)
	return r
}

func TestVerdicts(t *testing.T) {
	r := reportOf(func(add func(daemon, metric, ...float64)) {
		add(hopd, silentOutage, 0.1, 9, 0.2)
		add(hopd, carrierOutage, 0.01, never, 0.01)
		add(hopd, small.idleBytes, 50)
		add(babeld, small.idleBytes, 200)
		add(hopd, smallStart, never)
		add(babeld, smallStart, never)
		add(hopd, unequalGoodput, 16, 26)
		add(hopd, oneWayLink, 100) // which says nothing without the quiet link
		add(hopd, bulk.goodput, 0.9)
		add(babeldWireless, bulk.goodput, 0.6)
		add(static, bulk.goodput, 2)
		add(hopd, oneChannel.oneFlow, 3)
		add(hopd, twoChannels.oneFlow, 4.8)
	})
	var got []string
	for _, v := range r.Targets {
		got = append(got, strings.Join([]string{v.Shown, v.Must.Limit, v.Must.Result, v.Aim.Result}, "|"))
	}
	want := []string{
		"0.9 Mbit/s|0.85 × static (1.7 Mbit/s)|missed|", "0.9 Mbit/s|babeld (0.6 Mbit/s)|met|missed", "1.6 ×|1.5 ×|met|missed",
		"0.2 s|0.3 s|met|missed", "never|0.1 s|missed|missed", "50 B/s|0.3 × babeld (60 B/s)|met|unjudged",
		"never|babeld (never)|missed|missed", "21 Mbit/s|17 Mbit/s|met|met",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if text, err := json.Marshal(r); err != nil || !strings.Contains(string(text), "[0.01,null,0.01]") {
		t.Errorf("%s, %v", text, err)
	}
}

func TestTablesShowOnlyWhatWasMeasured(t *testing.T) {
	text := reportOf(func(add func(daemon, metric, ...float64)) {
		add(bird, silentOutage, 40.26, 30, 32.94)
		add(babeld, small.idleBytes, 4311.4)
	}).Markdown()
	want := `
## A 5×5 grid

|           | Idle per router | Silent loss, median (worst) |
| --------- | --------------- | --------------------------- |
| babeld    | 4311 B/s        | –                           |
| BIRD OSPF | –               | 32.9 s (40.3)               |
`
	if !strings.HasSuffix(text, want) {
		t.Error(text)
	}
}

func TestPlanNeverOverlapsStartsOrThroughput(t *testing.T) {
	r := &runner{Options: Options{Method: Full(), Seeds: []uint64{1, 2}, Progress: io.Discard}}
	for _, batch := range r.plan() {
		for _, j := range batch {
			if len(batch) > 1 && slices.Contains([]string{"cell-start", "start", "leipzig", "load", "equal"}, j.caseName) {
				t.Errorf("%s overlaps: %s", j, describe(batch))
			}
			if j.stage != simulations && strings.Contains(j.caseName, "idle") != strings.Contains(batch[0].caseName, "idle") {
				t.Errorf("idling is disturbed: %s", describe(batch))
			}
		}
	}
	if notes := strings.Join(r.report.Notes, "\n"); !strings.Contains(notes, "aachen needs aachen.json") {
		t.Errorf("no word of the missing file in %q", notes)
	}
}

func TestUnknownNamesAreRefused(t *testing.T) {
	for want, o := range map[string]Options{
		`did you mean "silent"`: {Cases: []string{"silant"}},
		`did you mean "babeld"`: {Daemons: []string{"babel"}},
		"--topologies":          {Cases: []string{"aachen"}, Progress: io.Discard},
	} {
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// The figures are not judged here, only that they are taken and can be true.
func TestCasesMeasureRealAgents(t *testing.T) {
	labtest.New(t)
	g, err := topology.Load("line:60", 1)
	labtest.Check(t, err)
	text, err := g.NetJSON()
	labtest.Check(t, err)
	dir := t.TempDir()
	labtest.Check(t, os.WriteFile(filepath.Join(dir, "aachen.json"), text, 0o600))
	method := Short()
	method.IdleFrom, method.IdleWindow, method.LoadFrom = time.Second, 2*time.Second, time.Second

	r, err := Run(t.Context(), Options{
		Cases: []string{"silent", "probes", "restart", "equal", "aachen"}, Daemons: []string{"hopd"},
		Topologies: dir, Hopd: labtest.Hopd(t), Method: method, Progress: t.Output(),
	})
	labtest.Check(t, err)
	if len(r.Failed) > 0 {
		t.Fatal(r.Failed)
	}
	for m, plausible := range map[metric][2]float64{
		silentOutage:  {0.01, patience.Seconds()}, // the cut link did carry the stream
		oneWayLink:    {1, streamRate * streamFrame / 2},
		lostToUpgrade: {0, 1e6},
		equalGoodput:  {0.1, 21},
		hopChanges:    {0, 100},
		retransmitted: {0, 100},
		aachenRoutes:  {118, 118},
	} {
		if got := float64(r.samples(hopd, m).Median()); !(got >= plausible[0] && got <= plausible[1]) {
			t.Errorf("%s is %g, not within %v", m.name, got, plausible)
		}
	}
}
