// Package sysctl sets the kernel settings that forwarding needs, and puts back
// what was there before.
package sysctl

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Settings changes the calling thread's network namespace. It is not safe for
// concurrent use.
type Settings struct {
	root      string
	stateFile string
	changes   []change        // oldest first
	mesh      map[string]bool // interfaces, by name
	problems  []error         // not yet returned
	dirty     bool            // changes have been made since the last save
	unsaved   bool            // saving has failed, and that has been said
}

// A key is a path below /proc/sys/net, since interface names may hold dots.
type change struct {
	key              string
	original, wanted int
}

// New returns Settings that keep the original values in stateFile, and takes
// over those that an earlier run left there. The file belongs in RAM, to vanish
// with the settings at a reboot. An empty name keeps them in memory only.
func New(stateFile string) *Settings { return newAt("/proc/sys/net", stateFile) }

func newAt(root, stateFile string) *Settings {
	s := &Settings{root: root, stateFile: stateFile, mesh: map[string]bool{}}
	s.load()
	return s
}

// Global turns on forwarding and, for multipath, the hashing of ports. It
// returns one error for each setting that cannot be made.
func (s *Settings) Global(multipath bool) []error {
	s.forward4()
	s.forward6()
	for _, key := range []string{"ipv4/fib_multipath_hash_policy", "ipv6/fib_multipath_hash_policy"} {
		// Any other policy is the operator's choice.
		if multipath && s.is(key, 0) {
			s.set(key, 1, "all flows between two hosts take one path")
		}
	}
	return s.takeProblems()
}

// Interface prepares a mesh interface. Call it after Global, and again whenever
// the interface is created anew.
func (s *Settings) Interface(name string) []error {
	if !filepath.IsLocal(name) || strings.ContainsAny(name, "/ \n") || name == "all" || name == "default" || name == "." {
		return []error{fmt.Errorf("%q is not an interface name", name)}
	}
	maps.DeleteFunc(s.mesh, func(other string, _ bool) bool { return s.gone(conf4(other, "forwarding")) })
	s.mesh[name] = true
	s.set(conf4(name, "forwarding"), 1, "IPv4 packets from this interface are not relayed")
	// Even loose filtering acts as strict on an interface without addresses.
	s.disable(name, "rp_filter", "packets that arrive by another path than the way back are dropped")
	s.disable(name, "send_redirects", "relaying on one radio sends misleading ICMP redirects")
	// With forwarding on, IPv4 accepts redirects only if "all" agrees as well.
	const misled = "a neighbour's ICMP redirect can override a route"
	s.set(conf4(name, "accept_redirects"), 0, misled)
	s.set(conf6(name, "accept_redirects"), 0, misled)
	return s.takeProblems()
}

// Restore puts back the original values, except where someone else has since
// chosen another, and removes the state file.
func (s *Settings) Restore() []error {
	// Judged beforehand, because some settings overwrite others.
	targets := slices.Clone(s.changes)
	for i, c := range targets {
		if value, err := s.get(c.key); err == nil && value != c.wanted {
			targets[i].original = value
		}
	}
	for _, c := range slices.Backward(targets) {
		if value, err := s.get(c.key); err != nil || value == c.original {
			continue
		}
		if err := s.write(c.key, c.original); err != nil {
			s.problems = append(s.problems, fmt.Errorf("cannot set sysctl %s back to %d: %w", display(c.key), c.original, cause(err)))
		}
	}
	s.changes = nil
	if err := os.Remove(s.stateFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.problems = append(s.problems, err)
	}
	return s.takeProblems()
}

// set writes a value if it differs. A setting that does not exist belongs to a
// feature or an interface that does not either.
func (s *Settings) set(key string, value int, otherwise string) {
	current, err := s.get(key)
	if err == nil && current != value {
		err = s.change(key, current, value)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.cannotSet(key, value, err, otherwise)
	}
}

func (s *Settings) change(key string, from, to int) error {
	s.remember(key, from, to)
	s.dirty = true
	return s.write(key, to)
}

func (s *Settings) cannotSet(key string, value int, err error, otherwise string) {
	s.problems = append(s.problems, fmt.Errorf("cannot set sysctl %s=%d (%w); until it is set, %s", display(key), value, cause(err), otherwise))
}

// remember keeps the first original that it is given for a key.
func (s *Settings) remember(key string, original, wanted int) {
	if i := slices.IndexFunc(s.changes, func(c change) bool { return c.key == key }); i >= 0 {
		s.changes[i].wanted = wanted
		return
	}
	if len(s.changes) >= maxChanges {
		s.changes = slices.DeleteFunc(s.changes, func(c change) bool { return s.gone(c.key) })
	}
	if len(s.changes) < maxChanges {
		s.changes = append(s.changes, change{key, original, wanted})
	}
}

func (s *Settings) gone(key string) bool {
	_, err := s.get(key)
	return errors.Is(err, fs.ErrNotExist)
}

func (s *Settings) is(key string, value int) bool {
	current, err := s.get(key)
	return err == nil && current == value
}

func (s *Settings) get(key string) (int, error) {
	text, err := os.ReadFile(filepath.Join(s.root, key))
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

func (s *Settings) write(key string, value int) error {
	file, err := os.OpenFile(filepath.Join(s.root, key), os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, value)
	return errors.Join(err, file.Close())
}

// takeProblems ends each call, so it also saves the originals for a successor.
func (s *Settings) takeProblems() []error {
	if s.dirty {
		s.dirty = false
		s.save()
	}
	problems := s.problems
	s.problems = nil
	return problems
}

// display spells a key as sysctl(8) does, with a slash for a dot in a name.
func display(key string) string {
	return "net." + strings.NewReplacer("/", ".", ".", "/").Replace(key)
}

func cause(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	return err
}
