package fib

import (
	"fmt"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"

	nt "hopd/internal/testrig/rtnltest"
)

const detourTable, vpnTable = 26104, 51820

var ruleFamilies = []int{netlink.FAMILY_V4, netlink.FAMILY_V6}

// addRule adds a rule in both families; a priority of -1 leaves it to the kernel.
func addRule(t *testing.T, priority, table int, protocol uint8) {
	t.Helper()
	for _, family := range ruleFamilies {
		rule := netlink.NewRule()
		rule.Family, rule.Priority, rule.Table, rule.Protocol = family, priority, table, protocol
		nt.Must(t, netlink.RuleAdd(rule))
	}
}

// awaitRules waits for these rules between the local table's and the main table's, in each family.
func awaitRules(t *testing.T, want ...string) {
	t.Helper()
	for _, family := range ruleFamilies {
		nt.Await(t, want, func() (got []string) {
			rules, _ := netlink.RuleList(family) // an interrupted dump is tried again
			for _, r := range rules {
				if r.Priority > 0 && r.Priority < 32766 {
					got = append(got, fmt.Sprint(r.IifName, ">", r.Table))
				}
			}
			return got
		})
	}
}

func detours(guarded ...string) State {
	return State{Detours: []Detour{{Guarded: guarded}, {IPv6: true, Guarded: guarded}}}
}

func openDetours(t *testing.T, guarded ...string) *FIB {
	f, err := Open(Config{Table: detourTable, Rules: true, Report: func(err error) { t.Error(err) }})
	nt.Must(t, err)
	t.Cleanup(f.Detach)
	if !f.Status().Pins {
		t.Skip("needs Linux 5.13")
	}
	f.Set(detours(guarded...))
	f.Sync()
	return f
}

func TestOperatorsRulesComeFirst(t *testing.T) {
	ours := []string{">254", "a>254", ">26104"}
	for _, priority := range []int{-1, 32761, rulePriority} {
		for _, vpnFirst := range []bool{true, false} {
			t.Run(fmt.Sprint(priority, vpnFirst), func(t *testing.T) {
				nt.Isolate(t)
				if vpnFirst {
					addRule(t, priority, vpnTable, 0)
				}
				f := openDetours(t, "a")
				if !vpnFirst {
					addRule(t, priority, vpnTable, 0)
				}
				awaitRules(t, slices.Concat([]string{">51820"}, ours)...)
				nt.Must(t, f.Close())
				awaitRules(t, ">51820")
			})
		}
	}
}

func TestRulesKeepTheirOrderAsGuardsChange(t *testing.T) {
	nt.Isolate(t)
	f := openDetours(t, "b")
	f.Set(detours("a", "b", "c"))
	awaitRules(t, ">254", "a>254", "b>254", "c>254", ">26104")
	f.Set(detours("c"))
	awaitRules(t, ">254", "c>254", ">26104")
}
