package uplink

import (
	"reflect"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
	"hopd/internal/node/gateway"
)

const (
	// Rules, sysctls and firewalls change without a word, so they are asked again and again.
	routesGap, firewallGap = time.Second, 4 * time.Second
	// One part in firewallShare of the processor at most goes to reading a large firewall on a small router.
	firewallShare = 100
)

// Surveyor keeps a Question answered.
type Surveyor struct{ questions chan Question }

// Survey calls report, from a goroutine of its own, with each pair of answers that differs from the last.
func Survey(q Question, report func([2]Answer)) (*Surveyor, error) {
	conn, err := rtnl.Dial()
	if err != nil {
		return nil, err
	}
	s := &Surveyor{make(chan Question, 1)}
	go s.run(conn, q, report)
	return s, nil
}

// Ask replaces the question, and has the routes looked up at once.
func (s *Surveyor) Ask(q Question) {
	select {
	case <-s.questions:
	default:
	}
	s.questions <- q
}

// Close stops the Surveyor without waiting, so one more report may come.
func (s *Surveyor) Close() { close(s.questions) }

func (s *Surveyor) run(conn *rtnl.Conn, q Question, report func([2]Answer)) {
	defer conn.Close()
	var (
		last      *[2]Answer
		barriers  [2]Barrier
		judged    Question
		judgedAt  time.Time
		restUntil time.Time
	)
	for open := true; open; {
		if now := time.Now(); now.After(restUntil) && (now.Sub(judgedAt) >= firewallGap || !reflect.DeepEqual(q, judged)) {
			cost := processorTime(func() { barriers = q.Barriers() })
			judged, judgedAt, restUntil = q, now, now.Add(min(firewallShare*cost, time.Minute))
		}
		var answers [2]Answer
		for f, late := range lateTables(conn) {
			answers[f] = q.traceRoutes(conn, gateway.Family(f))
			answers[f].Late, answers[f].Barrier = late, barriers[f]
		}
		if last == nil || !reflect.DeepEqual(answers, *last) {
			last = &answers
			report(answers)
		}
		select {
		case q, open = <-s.questions:
		case <-time.After(routesGap):
		}
	}
}

// processorTime leaves out the waits of a busy machine.
func processorTime(work func()) time.Duration {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var before, after unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &before) // without the clock, work is free
	work()
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &after)
	return time.Duration(after.Nano() - before.Nano())
}
