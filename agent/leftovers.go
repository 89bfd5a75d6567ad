package agent

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"hopd/fib"
	"hopd/internal/base/textfile"
	"hopd/internal/config"
)

// The routes file is this line, then "table protocol rule-priority" for each place where an agent may
// have left routes. Like the sysctl file it lies beside the socket, and vanishes with them at a reboot.
const routesHeader = "hopd-routes 1"

const (
	maxPlaces = 64
	// handOver lets routes in a former table forward until the mesh is known again.
	handOver = 5 * time.Second
)

// A place is where an agent keeps routes. Routes alone do not tell ours from those of a second agent.
type place struct {
	table        uint32
	protocol     uint8
	rulePriority uint32
}

func (p place) holdsSameRoutes(q place) bool { return p.table == q.table && p.protocol == q.protocol }

type leftovers struct {
	former   []place
	recorded []place
}

func (a *agent) routesFile() string { return a.config.Socket + ".routes" }

func (a *agent) places() []place {
	k := a.config.Kernel
	list := []place{{k.Table, k.Protocol, k.RulePriority}}
	if len(a.config.Redistribute) > 0 {
		list = append(list, place{table: k.Table, protocol: k.Protocol + 1})
	}
	return list
}

func readPlaces(path string) (places []place, err error) {
	text, err := textfile.Read(path, 32*maxPlaces)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	if lines[0] != routesHeader {
		return nil, errors.New("unknown format or version")
	}
	for _, line := range lines[1:] {
		var p place
		if _, err := fmt.Sscan(line, &p.table, &p.protocol, &p.rulePriority); err != nil || p.table == 0 || p.protocol == 0 {
			return nil, fmt.Errorf("the line %q is damaged", line)
		}
		places = append(places, p)
	}
	return places, nil
}

// findLeftovers learns where an earlier agent with other settings has left routes.
func (a *agent) findLeftovers() {
	places, err := readPlaces(a.routesFile())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		a.warn("kernel-route", fmt.Sprintf("cannot use %s (%v); routes that an earlier run left in another table will stay", a.routesFile(), err))
	}
	a.leftovers.former = slices.DeleteFunc(places, func(p place) bool { return slices.Contains(a.places(), p) })
}

// scheduleLeftovers does not wait for those in the same table, which would keep ours out.
func (a *agent) scheduleLeftovers() {
	k := a.config.Kernel
	if slices.ContainsFunc(a.leftovers.former, func(p place) bool { return p.table == k.Table && p.protocol != k.Protocol }) {
		a.removeLeftovers()
	} else if len(a.leftovers.former) > 0 {
		time.AfterFunc(handOver, func() {
			a.do(func() {
				a.removeLeftovers()
				a.keepRule() // which an older kernel does not tell from a former one
				a.recordPlaces()
			})
		})
	}
}

func (a *agent) removeLeftovers() {
	for _, p := range a.leftovers.former {
		k := config.Kernel{Table: p.table, Protocol: p.protocol, Metric: a.config.Kernel.Metric, RulePriority: p.rulePriority}
		a.changeRules(k, false)
		if slices.ContainsFunc(a.places(), p.holdsSameRoutes) {
			continue
		}
		old := &tables{kernel: k, report: a.fib.report}
		var err error
		if old.native, err = old.open(0); p.protocol != a.config.Kernel.Protocol && fib.RulesLeft(p.protocol) {
			old.openFree()
		}
		if err = errors.Join(err, old.Close()); err != nil {
			a.fib.report(err)
		}
	}
	a.leftovers.former = nil
}

func (a *agent) recordPlaces() {
	places := append(a.places(), a.leftovers.former...)
	if places = places[:min(len(places), maxPlaces)]; slices.Equal(places, a.leftovers.recorded) {
		return
	}
	a.leftovers.recorded = places
	text := []byte(routesHeader + "\n")
	for _, p := range places {
		text = fmt.Appendln(text, p.table, p.protocol, p.rulePriority)
	}
	if err := textfile.Replace(a.routesFile(), text, 0o600); err != nil {
		a.warn("kernel-route", fmt.Sprintf("cannot write %s (%v); change the kernel block only by a reload", a.routesFile(), err))
	}
}

// removeRoutes takes back everything of this agent's and of earlier ones'.
func (a *agent) removeRoutes() error {
	a.removeLeftovers()
	a.changeRules(a.config.Kernel, false)
	err := a.fib.Close()
	if err == nil {
		_ = os.Remove(a.routesFile()) // one that stays only costs the next agent a look
	}
	return err
}
