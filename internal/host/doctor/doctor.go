// Package doctor finds what silently breaks a mesh, and says how to mend it.
// It reads the calling thread's network namespace, and changes nothing.
package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"slices"
	"strings"

	"hopd/internal/host/control"
)

// Report is what `hopd doctor --json` prints.
type Report struct {
	Findings []Finding `json:"findings"`
	// Unseen says what could not be checked.
	Unseen []string `json:"unseen"`
}

// Finding is one problem.
type Finding struct {
	Check   string `json:"check"` // a stable name
	Problem string `json:"problem"`
	Mend    string `json:"mend"`
}

type examination struct {
	control.Checkup
	Report
	// Each is read once, since every pair of interfaces asks again.
	settings map[string]int
	indexes  map[string]int // of the interfaces, by name
}

// Examine judges the agent at socket, and the kernel under it. fileErr is any
// trouble with the configuration file.
func Examine(c control.Checkup, socket string, fileErr error) Report {
	e := examination{Checkup: c, Report: Report{Findings: []Finding{}, Unseen: []string{}}}
	if !c.Running {
		e.find("agent", "no agent is running at "+socket,
			"start it with 'systemctl start hopd' or '/etc/init.d/hopd start'; if it runs, name its socket with --socket")
		e.unseen("links, keys, algorithms and duplicate addresses can be checked only with the agent running")
	}
	if errors.Is(fileErr, fs.ErrPermission) {
		e.unseen("the configuration file is not checked: %v", fileErr)
	} else if fileErr != nil {
		first, _, _ := strings.Cut(fileErr.Error(), "\n")
		e.find("configuration", "the agent could not start again with its file: "+first, "correct the file until 'hopd check' accepts it")
	}
	e.checkInterfaces()
	e.checkAnnounced()
	e.checkSite()
	e.checkSettings()
	e.checkFirewall()
	e.checkExits()
	if c.Running {
		e.checkLinks()
		e.checkRoutes()
		e.checkRules()
	}
	return e.Report
}

func (e *examination) find(check, problem, mend string) {
	e.Findings = append(e.Findings, Finding{check, problem, mend})
}

func (e *examination) unseen(format string, args ...any) {
	e.Unseen = append(e.Unseen, fmt.Sprintf(format, args...))
}

// inUse names the interfaces that the agent has open, or would open.
func (e *examination) inUse() (names []string) {
	for _, i := range e.Interfaces {
		if i.State == "up" || i.State == "down" {
			names = append(names, i.Name)
		}
	}
	return names
}

// hasIPv6 reports whether the mesh is seen to use IPv6. Many do not, and then its settings do not matter.
func (e *examination) hasIPv6() bool {
	return slices.ContainsFunc(e.Announced, isIPv6) || slices.ContainsFunc(e.Remote, netip.Addr.Is6)
}

func isIPv6(p netip.Prefix) bool { return p.Addr().Is6() }
