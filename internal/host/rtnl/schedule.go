package rtnl

import "time"

const (
	// Events come in bursts, and the kernel announces a link's fall before it
	// has finished removing the routes.
	settleTime = 50 * time.Millisecond
	// Bounds the cost of an endless stream of events, or of a fight with
	// another program, while a repair still comes well within two seconds.
	dumpGap = 500 * time.Millisecond
	// Catches whatever changed without an event.
	auditPeriod = time.Minute
)

// Schedule decides when to dump the kernel's tables. Its zero value is due.
type Schedule struct {
	last, next time.Time
	backoff    time.Duration
}

// Next is when a dump is due.
func (s *Schedule) Next() time.Time { return s.next }

// Due reports whether it is time to dump.
func (s *Schedule) Due(now time.Time) bool { return !now.Before(s.next) }

// Done records a dump.
func (s *Schedule) Done(now time.Time) { s.last, s.next = now, now.Add(auditPeriod) }

// Soon asks for a dump because something may have changed.
func (s *Schedule) Soon(now time.Time) {
	s.within(now, max(settleTime, s.last.Add(dumpGap).Sub(now)))
}

// Retry asks for a dump because something failed. The wait grows with the time
// since the last call of Recovered.
func (s *Schedule) Retry(now time.Time) {
	if s.backoff == 0 || now.Equal(s.last) {
		s.backoff = min(max(2*s.backoff, dumpGap), auditPeriod)
	}
	s.within(now, s.backoff)
}

// Recovered records that nothing fails any more.
func (s *Schedule) Recovered() { s.backoff = 0 }

func (s *Schedule) within(now time.Time, wait time.Duration) {
	if at := now.Add(wait); at.Before(s.next) {
		s.next = at
	}
}
