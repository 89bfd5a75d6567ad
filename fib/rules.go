package fib

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// firstRule puts our three priorities just before the main table's, after the operator's own.
const firstRule = 32760

// Detour has a FIB's table serve instead of the main table's default route,
// for one family, except for packets that come in by the Guarded interfaces.
// It needs Config.Rules.
type Detour struct {
	IPv6    bool
	Guarded []string
}

// RulesLeft reports whether an earlier FIB of this protocol has left rules behind.
func RulesLeft(protocol uint8) (left bool) {
	conn, err := rtnl.Dial()
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.Rules(func(r rtnl.Rule) { left = left || ownsRule(r, protocol) }) // a kernel without rules has none
	return left
}

func ownsRule(r rtnl.Rule, protocol uint8) bool {
	return r.Protocol == protocol && r.Priority-firstRule < 3
}

// wantedRules lists the guards first: without them the last rule could make a loop.
func (r *reconciler) wantedRules() (rules []rtnl.Rule) {
	// A packet that is routed again shows its ports only if some rule looks that deep. This protocol is never used.
	if deep := (rtnl.Rule{Protocol: r.config.Protocol, Priority: firstRule, Table: DefaultTable, IPProtocol: 255}); len(r.wanted.PinOwn) > 0 {
		if rules, deep.IPv6 = append(rules, deep), true; r.features.ipv6 {
			rules = append(rules, deep)
		}
	}
	for _, d := range r.wanted.Detours {
		if d.IPv6 && !r.features.ipv6 {
			continue
		}
		rule := rtnl.Rule{IPv6: d.IPv6, Protocol: r.config.Protocol, Priority: firstRule, Table: DefaultTable}
		for _, rule.Incoming = range d.Guarded {
			rules = append(rules, rule)
		}
		rule.Priority, rule.Incoming, rule.NoDefault = firstRule+1, "", true
		rules = append(rules, rule)
		rule.Priority, rule.Table, rule.NoDefault = firstRule+2, uint32(r.config.Table), false
		rules = append(rules, rule)
	}
	return rules
}

func (r *reconciler) applyRules() {
	k := r.groups.kernel
	if k == nil || !r.config.Rules || len(r.rules) > 0 && r.settling() {
		return
	}
	wanted := r.wantedRules()
	for _, rule := range wanted {
		if slices.Contains(r.rules, rule) {
			continue
		}
		if err := k.AddRule(rule); err != nil && !errors.Is(err, unix.EEXIST) {
			r.complain("cannot add a policy rule, so gateways beyond a neighbour of equal rank go unused: %w", err)
			break
		}
		r.rules = append(r.rules, rule)
	}
	r.reroute()
	if r.groups.inherited && !r.graceEnd.IsZero() {
		return
	}
	for i, rule := range slices.Backward(r.rules) {
		if slices.Contains(wanted, rule) {
			continue
		}
		if err := k.DeleteRule(rule); err != nil && !alreadyGone(err) {
			r.complain("cannot remove a policy rule: %w", err)
			return
		}
		r.rules = slices.Delete(r.rules, i, i+1)
	}
}

func (r *reconciler) reroute() {
	wanted := r.wanted.PinOwn
	if slices.Equal(wanted, r.rerouted) && r.reroutes == (len(wanted) > 0) {
		return
	}
	err := rtnl.Reroute(fmt.Sprint("hopd", r.config.Protocol), wanted)
	if err == nil || len(wanted) == 0 {
		r.rerouted, r.reroutes = wanted, len(wanted) > 0
		return
	}
	r.counts.PinOwnFailed = !r.reroutes
	r.complain("cannot set the nftables rules that keep this router's own connections on their gateway: %w", err)
}

func (r *reconciler) auditRules() error {
	if r.groups.kernel == nil || !r.config.Rules {
		return nil
	}
	var found []rtnl.Rule
	err := r.groups.kernel.Rules(func(rule rtnl.Rule) {
		if ownsRule(rule, r.config.Protocol) {
			found = append(found, rule)
		}
	})
	if err == nil {
		if r.rules, r.rerouted = found, nil; r.counts.Audits == 1 && len(found) > 0 {
			r.groups.inherited, r.reroutes = true, true
		}
	}
	return err
}
