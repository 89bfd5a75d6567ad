package fib

import (
	"slices"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

const (
	// rulePriority is the last before the main table's. Rules that are added without a priority, as wg-quick's
	// are, count down from it or from the first rule there is, so they come before ours whichever started first.
	// Rules of one priority apply in the order in which they were added.
	rulePriority = 32765
	unusedGroup  = 0x686f7064
)

// Detour has a FIB's table serve instead of the main table's default route,
// for one family, except for packets that come in by the Guarded interfaces.
// It needs Config.Rules.
type Detour struct {
	IPv6    bool
	Guarded []string
	// Turns are exceptions to Guarded.
	Turns []Turn
	// Lane, unless it is zero, serves all other packets.
	Lane uint8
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
	return r.Protocol == protocol && r.Priority == rulePriority
}

// wantedRules lists the rules in the order in which they apply. The guards come before the last, which could make a loop without them.
func (r *reconciler) wantedRules() (rules []rtnl.Rule) {
	// A packet that is routed again shows its ports only if some rule looks that deep. This protocol is never used.
	if deep := (rtnl.Rule{Protocol: r.config.Protocol, Priority: rulePriority, Table: DefaultTable, IPProtocol: 255}); len(r.wanted.PinOwn) > 0 {
		if rules, deep.IPv6 = append(rules, deep), true; r.features.ipv6 {
			rules = append(rules, deep)
		}
	}
	for _, d := range r.wanted.Detours {
		if d.IPv6 && !r.features.ipv6 {
			continue
		}
		rule := rtnl.Rule{IPv6: d.IPv6, Protocol: r.config.Protocol, Priority: rulePriority, Table: DefaultTable}
		specific := rule
		specific.NoDefault = true
		rules = append(append(rules, specific), r.turnRules(d, rule)...)
		for _, rule.Incoming = range d.Guarded {
			rules = append(rules, rule)
		}
		rule.Incoming, rule.Table = "", r.laneTable(d.Lane)
		// A deletion takes the first rule that has what it names, so this one needs something that the narrower ones lack.
		if slices.ContainsFunc(d.Turns, func(t Turn) bool { return t.Lane == d.Lane && t.MAC != [6]byte{} }) {
			rule.NotGroup = unusedGroup
		}
		rules = append(rules, rule)
	}
	return rules
}

// mayChangePolicy leaves inherited rules alone while a new agent learns the gateways again.
func (r *reconciler) mayChangePolicy() bool {
	return r.config.Rules && (len(r.rules) == 0 || !r.settling())
}

func (r *reconciler) applyRules() {
	k := r.groups.kernel
	if k == nil || !r.mayChangePolicy() {
		return
	}
	wanted := r.wantedRules()
	missing, surplus := r.compareRules(wanted)
	r.overtaken = [2]bool{}
	for i, rule := range missing {
		if err := k.AddRule(rule); err != nil {
			r.complain("cannot add a policy rule, so gateways beyond a neighbour of equal rank go unused: %w", err)
			surplus = slices.DeleteFunc(surplus, func(old rtnl.Rule) bool { return slices.Contains(missing[i:], old) })
			break
		}
		r.rules = append(r.rules, rule)
	}
	inGrace := r.groups.inherited && !r.graceEnd.IsZero()
	for _, rule := range slices.Backward(surplus) {
		if inGrace && !slices.Contains(wanted, rule) {
			continue
		}
		if err := k.DeleteRule(rule); err != nil && !alreadyGone(err) {
			r.complain("cannot remove a policy rule: %w", err)
			return
		}
		first := slices.Index(r.rules, rule) // which is the one that the kernel takes
		r.rules = slices.Delete(r.rules, first, first+1)
	}
}

// compareRules says what to add and then what to delete. A rule can only be added at the end,
// so from the first that is out of place each is added again, and its older copy is surplus.
func (r *reconciler) compareRules(wanted []rtnl.Rule) (missing, surplus []rtnl.Rule) {
	for _, f := range [...]family{ipv4, ipv6} {
		rest := slices.DeleteFunc(slices.Clone(wanted), func(rule rtnl.Rule) bool { return ruleFamily(rule) != f })
		for _, held := range r.rules {
			switch {
			case ruleFamily(held) != f:
			case len(rest) > 0 && held == rest[0] && !r.overtaken[f]:
				rest = rest[1:]
			default:
				surplus = append(surplus, held)
			}
		}
		missing = append(missing, rest...)
	}
	return missing, surplus
}

func ruleFamily(rule rtnl.Rule) family {
	if rule.IPv6 {
		return ipv6
	}
	return ipv4
}

func (r *reconciler) auditRules() error {
	r.steering = rtnl.Steering{}
	if r.groups.kernel == nil || !r.config.Rules {
		return nil
	}
	var found []rtnl.Rule
	var begun [2]bool
	r.overtaken = begun
	err := r.groups.kernel.Rules(func(rule rtnl.Rule) {
		switch f := ruleFamily(rule); {
		case ownsRule(rule, r.config.Protocol):
			found, begun[f] = append(found, rule), true
		// Another daemon marks its rules, and might want the last place as much as we do.
		case begun[f] && rule.Priority == rulePriority && rule.Protocol <= unix.RTPROT_STATIC:
			r.overtaken[f] = true
		}
	})
	if err == nil {
		if r.rules = found; r.counts.Audits == 1 && len(found) > 0 {
			r.groups.inherited, r.steers = true, true
		}
	}
	return err
}
