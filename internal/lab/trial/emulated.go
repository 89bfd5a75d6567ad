package trial

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/lab/scenario"
)

// carriesPackets is the algorithm whose own frames hold the data.
const carriesPackets = "flooding"

// tolerableLag is how far a run may fall behind its timeline without a note.
const tolerableLag = 250 * time.Millisecond

// Emulate plays a timeline in real time in network namespaces, with hopd running
// the named algorithm, or with the named peer. hopdBinary may be empty, as for
// lab.Hopd. The process needs the privileges that lab.Enter obtains.
func Emulate(ctx context.Context, t *scenario.Timeline, name, hopdBinary string) (*Result, error) {
	e := &emulated{ctx: ctx, network: network{timeline: t}}
	defer e.close()
	if err := e.start(name, hopdBinary); err != nil {
		return nil, err
	}
	r, err := play(ctx, t, e, &e.ledger)
	if err != nil {
		return nil, err
	}
	r.Backend, r.Algorithm, r.Notes = Kernels, name, e.notes()
	return r, nil
}

type emulated struct {
	network
	ctx     context.Context
	ledger  ledger
	courier *lab.Courier
	tap     *lab.Tap
	churn   *lab.Churn

	started time.Time
	lag     time.Duration
	ended   map[int]bool // the daemons that the timeline has ended
}

func (e *emulated) start(name, hopdBinary string) (err error) {
	if err := Check(name); err != nil {
		return err
	}
	if e.Lab, err = lab.New(); err != nil {
		return err
	}
	e.PacketsInFrames = name == carriesPackets
	if err := e.build(); err != nil {
		return err
	}
	daemon, err := e.daemon(name, hopdBinary)
	if err != nil {
		return err
	}
	if e.tap, err = e.NewTap(); err != nil {
		return err
	}
	if e.churn, err = e.WatchChurn(); err != nil {
		return err
	}
	if err := e.StartAll(daemon); err != nil {
		return err
	}
	e.started, e.ended = time.Now(), map[int]bool{}
	e.courier, err = e.NewCourier(func(id uint64, hops int) { e.ledger.arrive(int(id), e.now(), hops) })
	return err
}

func (e *emulated) close() {
	if e.courier != nil {
		e.courier.Close()
	}
	if e.churn != nil {
		e.churn.Close()
	}
	if e.tap != nil {
		e.tap.Close()
	}
	if e.Lab != nil {
		e.Close()
	}
}

func (e *emulated) now() time.Duration { return time.Since(e.started) }

func (e *emulated) advance(to time.Duration) {
	wait := to - e.now()
	if e.lag = max(e.lag, -wait); wait > 0 {
		select {
		case <-time.After(wait):
		case <-e.ctx.Done():
		}
	}
}

func (e *emulated) apply(step scenario.Step) error {
	for _, c := range step.Agents {
		e.ended[c.Node] = c.State != scenario.Running
	}
	return e.network.apply(step)
}

func setDaemon(p *lab.Process, state scenario.AgentState) error {
	if state == scenario.Stopped {
		return p.Signal(syscall.SIGTERM) // waiting would hold up the timeline
	}
	if p.Kill(); state == scenario.Running {
		return p.Start()
	}
	return nil
}

func (e *emulated) send(id int, p scenario.Pair, flow, size int) error {
	return e.courier.Send(e.Routers[p.From], e.Routers[p.To], flow, uint64(id), size)
}

// totals fails if a daemon has died, whose figures would pass for its algorithm's.
func (e *emulated) totals() (totals, error) {
	for _, r := range e.Routers {
		if !e.ended[r.Index] && !r.Process().Running() {
			lines := strings.Split(strings.TrimSpace(r.Process().Log()), "\n")
			return totals{}, fmt.Errorf("the daemon of %s ended by itself; its log ends:\n%s", r, strings.Join(lines[max(0, len(lines)-20):], "\n"))
		}
	}
	t := totals{
		at: e.now(), controlBytes: e.tap.ControlBytes.Load(), controlFrames: e.tap.ControlFrames.Load(),
		routeChanges: e.churn.Changes.Load(), loops: e.tap.Expiring.Load(),
	}
	for _, channel := range e.channels {
		t.airtime.Add(channel.Airtime())
	}
	return t, nil
}

func (e *emulated) notes() (notes []string) {
	radio := e.timeline.Radio
	delayed := func(l topology.Link) bool { return l.Delay != 0 }
	if radio != nil && slices.ContainsFunc(e.timeline.Graph.Links, delayed) {
		notes = append(notes, "radio links between real kernels have no delay of their own, so it was left out")
	}
	if radio != nil && radio.StationFigures {
		notes = append(notes, "the radios of real kernels are TAP devices, which tell no station figures")
	}
	if e.lag > tolerableLag {
		notes = append(notes, fmt.Sprintf("the machine was busy: the run fell up to %s behind its timeline", units.FormatDuration(e.lag)))
	}
	if missed := e.tap.Missed(); missed > 0 {
		notes = append(notes, fmt.Sprintf("%d control frames came too fast to be counted", missed))
	}
	if e.churn.Blind.Load() {
		notes = append(notes, "some route changes came too fast to be counted")
	}
	return notes
}
