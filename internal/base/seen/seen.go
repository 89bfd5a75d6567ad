// Package seen suppresses duplicates in bounded memory, without timers.
package seen

import (
	"time"

	"hopd/proto"
)

// Set remembers each key for Lifetime, and at most Limit keys: the oldest make room.
type Set[K comparable] struct {
	Limit    int
	Lifetime time.Duration

	keys  map[K]struct{}
	queue []entry[K] // oldest first
}

type entry[K comparable] struct {
	key K
	at  proto.Time
}

// Add remembers a key, and reports whether it is new.
func (s *Set[K]) Add(now proto.Time, key K) bool {
	if s.Has(now, key) {
		return false
	}
	if len(s.queue) >= max(s.Limit, 1) {
		s.dropOldest()
	}
	if s.keys == nil {
		s.keys = map[K]struct{}{}
	}
	s.keys[key], s.queue = struct{}{}, append(s.queue, entry[K]{key, now})
	return true
}

// Has reports whether a key is remembered.
func (s *Set[K]) Has(now proto.Time, key K) bool {
	s.Expire(now)
	_, ok := s.keys[key]
	return ok
}

// Expire forgets what has outlived Lifetime. Add and Has do so by themselves.
func (s *Set[K]) Expire(now proto.Time) {
	for len(s.queue) > 0 && now.Sub(s.queue[0].at) >= s.Lifetime {
		s.dropOldest()
	}
	if len(s.queue) == 0 {
		s.keys, s.queue = nil, nil // a map never shrinks
	}
}

// EmptyAt is when Expire will leave nothing, or Never if there is nothing now.
func (s *Set[K]) EmptyAt() proto.Time {
	if len(s.queue) == 0 {
		return proto.Never
	}
	return s.queue[len(s.queue)-1].at.Add(s.Lifetime)
}

// Len counts the keys.
func (s *Set[K]) Len() int { return len(s.queue) }

func (s *Set[K]) dropOldest() {
	delete(s.keys, s.queue[0].key)
	s.queue = s.queue[1:]
}
