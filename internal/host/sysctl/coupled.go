package sysctl

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// The settings here reach beyond the mesh's interfaces, so each is changed in a
// way that leaves the host's other interfaces working as before.

func conf4(name, setting string) string { return "ipv4/conf/" + name + "/" + setting }
func conf6(name, setting string) string { return "ipv6/conf/" + name + "/" + setting }

// interfaces lists a family's interfaces, and last "default". Writing that one
// changes every interface whose own value was never written.
func (s *Settings) interfaces(family string) []string {
	entries, _ := os.ReadDir(filepath.Join(s.root, family, "conf")) // none without the family
	var names []string
	for _, entry := range entries {
		if name := entry.Name(); name != "all" && name != "default" {
			names = append(names, name)
		}
	}
	return append(names, "default")
}

// willBecome records a value that the kernel is about to overwrite by itself.
func (s *Settings) willBecome(key string, value int) {
	if current, err := s.get(key); err == nil {
		s.remember(key, current, value)
	}
}

func (s *Settings) forward4() {
	const key = "ipv4/ip_forward"
	if s.is(key, 0) {
		s.willBecome(conf4("all", "accept_redirects"), 0)
		for _, name := range s.interfaces("ipv4") {
			s.willBecome(conf4(name, "forwarding"), 1)
		}
	}
	s.set(key, 1, "this router relays no IPv4 packets")
}

// forward6 first raises accept_ra from 1 to 2: forwarding would otherwise drop
// the default routes learnt from router advertisements, and ignore new ones.
func (s *Settings) forward6() {
	key := conf6("all", "forwarding")
	if s.is(key, 0) {
		for _, name := range s.interfaces("ipv6") {
			if name != "lo" && s.is(conf6(name, "accept_ra"), 1) && s.is(conf6(name, "forwarding"), 0) {
				s.set(conf6(name, "accept_ra"), 2, "IPv6 forwarding makes this interface ignore router advertisements")
			}
			s.willBecome(conf6(name, "forwarding"), 1)
		}
		s.set(key, 1, "this router relays no IPv6 packets")
	}
}

// LeaveForwarding exempts a family's forwarding from Restore, with what depends
// on it. It reports whether Restore would have turned forwarding off.
func (s *Settings) LeaveForwarding(ipv6 bool) bool {
	family, main := "ipv4/", "ipv4/ip_forward"
	if ipv6 {
		family, main = "ipv6/", conf6("all", "forwarding")
	}
	turnedOn := slices.ContainsFunc(s.changes, func(c change) bool { return c.key == main })
	s.changes = slices.DeleteFunc(s.changes, func(c change) bool {
		setting := filepath.Base(c.key)
		return turnedOn && strings.HasPrefix(c.key, family) && (c.key == main || setting == "forwarding" || setting == "accept_ra")
	})
	return turnedOn && s.is(main, 1)
}

// disable turns off an IPv4 setting whose effective value is the greater of the
// interface's and that of "all". The latter moves into the other interfaces.
func (s *Settings) disable(name, setting, otherwise string) {
	if all, err := s.get(conf4("all", setting)); err == nil && all != 0 {
		for member := range s.mesh {
			s.willBecome(conf4(member, setting), 0)
		}
		if err := s.raiseOthers(setting, all); err != nil {
			s.cannotSet(conf4("all", setting), 0, err, otherwise)
		} else {
			s.set(conf4("all", setting), 0, otherwise)
			for member := range s.mesh { // some may have followed "default"
				s.set(conf4(member, setting), 0, otherwise)
			}
		}
	}
	s.set(conf4(name, setting), 0, otherwise)
}

func (s *Settings) raiseOthers(setting string, floor int) error {
	for _, other := range s.interfaces("ipv4") {
		key := conf4(other, setting)
		if value, err := s.get(key); err == nil && !s.mesh[other] && value < floor {
			if err := s.change(key, value, floor); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}
