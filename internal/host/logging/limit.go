package logging

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"hopd/internal/base/units"
)

const (
	// Enough for a starting router to report 50 neighbours on two links each.
	burst = 128
	// After its burst, a kind earns one line in this time.
	refill = 10 * time.Second
	// Kinds are constants in the code; should there be more, the rest share one allowance.
	maxKinds     = 256
	overflowKind = "other"
)

// limiter keeps a token bucket for each kind of entry.
type limiter struct {
	kinds map[string]*allowance
}

type allowance struct {
	fullAt     time.Time // when the whole burst is available again
	suppressed uint32
	last       Entry // the latest suppressed one, without fields
}

func (l *limiter) admit(e Entry, now time.Time) bool {
	a := l.allowance(e.Kind)
	if a.fullAt.Before(now) {
		a.fullAt = now
	}
	if a.fullAt.Sub(now) <= (burst-1)*refill {
		a.fullAt = a.fullAt.Add(refill)
		return true
	}
	a.suppressed++
	a.last = Entry{Level: e.Level, Kind: e.Kind, Message: e.Message}
	return false
}

func (l *limiter) allowance(kind string) *allowance {
	if l.kinds == nil {
		l.kinds = map[string]*allowance{}
	}
	if l.kinds[kind] == nil && len(l.kinds) >= maxKinds {
		kind = overflowKind
	}
	if l.kinds[kind] == nil {
		l.kinds[kind] = &allowance{}
	}
	return l.kinds[kind]
}

// summaries returns an entry for each kind suppressed since the last call. It
// quotes the latest line, which tells the state that a flapping thing ended in.
func (l *limiter) summaries() []Entry {
	var entries []Entry
	for _, kind := range slices.Sorted(maps.Keys(l.kinds)) {
		a := l.kinds[kind]
		if a.suppressed == 0 {
			continue
		}
		e := a.last
		e.Message = fmt.Sprintf("%s suppressed; the last: %s", units.Count(a.suppressed, "similar line"), e.Message)
		e.Fields = []Field{{"SUPPRESSED", fmt.Sprint(a.suppressed)}}
		entries = append(entries, e)
		a.suppressed, a.last = 0, Entry{}
	}
	return entries
}
