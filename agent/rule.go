package agent

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"hopd/fib"
	"hopd/internal/config"
	"hopd/internal/host/rtnl"
)

// ruleGrace lets a network manager that restarts put its rules back.
const ruleGrace = 2 * time.Second

// tableRule is about the policy rule without which a table other than main does nothing.
type tableRule struct {
	kept    config.Kernel // for which the agent has added rules
	lacking []string      // the families last logged
	pending bool
}

func ruleFor(k config.Kernel, ipv6 bool) rtnl.Rule {
	return rtnl.Rule{IPv6: ipv6, Priority: k.RulePriority, Table: k.Table, Protocol: k.Protocol}
}

// keepRule adds the rule that rule_priority asks for wherever it is missing, and removes one that is no longer wanted.
func (a *agent) keepRule() {
	k, old := a.config.Kernel, a.rule.kept
	if ruleFor(k, false) != ruleFor(old, false) {
		defer a.changeRules(old, false)
	}
	a.rule.kept = k
	a.changeRules(k, true)
}

func (a *agent) changeRules(k config.Kernel, wanted bool) {
	if k.RulePriority == 0 {
		return
	}
	conn, err := rtnl.Dial()
	if err == nil {
		defer conn.Close()
		err = errors.Join(setRule(conn, ruleFor(k, false), wanted), setRule(conn, ruleFor(k, true), wanted))
	}
	if err != nil {
		a.warn("kernel-route", fmt.Sprintf("cannot change the policy rule for table %d: %v", k.Table, err))
	}
}

func setRule(conn *rtnl.Conn, rule rtnl.Rule, wanted bool) error {
	present := false
	err := conn.Rules(func(r rtnl.Rule) {
		if r.Protocol == 0 { // Linux before 4.17 forgets it
			r.Protocol = rule.Protocol
		}
		present = present || r == rule
	})
	switch {
	case err != nil || present == wanted:
	case wanted:
		err = conn.AddRule(rule)
	default:
		err = conn.DeleteRule(rule)
	}
	if rule.IPv6 && (rtnl.Unsupported(err) || errors.Is(err, unix.ENOENT)) {
		return nil
	}
	return err
}

// unconsulted names the families in which hopd has routes that no rule leads to.
func (a *agent) unconsulted() (names []string) {
	if a.config.Kernel.Table == config.MainTable {
		return nil
	}
	for i, name := range [...]string{"IPv4", "IPv6"} {
		inFamily := func(r fib.Route) bool { return r.Prefix.Addr().Is6() == (i == 1) }
		if a.site.picture.Reach[i] == rtnl.NoPackets && slices.ContainsFunc(a.site.routes, inFamily) {
			names = append(names, name)
		}
	}
	return names
}

func (a *agent) noticeUnconsulted() {
	r := &a.rule
	if r.pending || slices.Equal(a.unconsulted(), r.lacking) {
		return
	}
	r.pending = true
	time.AfterFunc(ruleGrace, func() {
		a.do(func() {
			before := r.lacking
			r.pending, r.lacking = false, a.unconsulted()
			for _, family := range r.lacking {
				if !slices.Contains(before, family) {
					a.warn("no-rule", fmt.Sprintf("no %s policy rule leads to table %d, so hopd's routes there are not used; add one, or set rule_priority in the kernel block",
						family, a.config.Kernel.Table))
				}
			}
		})
	})
}
