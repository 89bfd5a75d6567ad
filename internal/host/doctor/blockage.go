package doctor

import (
	"cmp"
	"fmt"

	"hopd/internal/host/control"
	"hopd/internal/host/doctor/firewall"
	"hopd/internal/host/rtnl"
)

// Blockage says what keeps a router from relaying. The zero value is none.
type Blockage struct {
	Problem string
	// Whole means that nothing passes between any two neighbours, in some family.
	Whole bool
}

// JudgeTransit is the part of Examine that an agent repeats for itself. It needs only Interfaces, Neighbors, Announced and Remote.
func JudgeTransit(c control.Checkup) Blockage {
	e := examination{Checkup: c}
	if found := e.blockageByFilters(); found.Problem != "" {
		return found
	}
	return e.blockageByRules()
}

// tally asks what stops each way of transit, which is nothing if the cause is empty.
func (e *examination) tally(stops func(firewall.Packet) (cause string, judged bool)) Blockage {
	var dropped []string
	var first string
	var tried, passed [2]bool
	for _, p := range e.transits() {
		family := 0
		if p.IPv6 {
			family = 1
		}
		switch cause, judged := stops(p); {
		case !judged:
		case cause == "":
			tried[family], passed[family] = true, true
		default:
			tried[family], dropped, first = true, append(dropped, p.String()), cmp.Or(first, cause)
		}
	}
	if len(dropped) == 0 {
		return Blockage{}
	}
	return Blockage{fmt.Sprintf("transit is dropped %s, %s", someOf(dropped), first), tried != passed}
}

func (e *examination) blockageByFilters() Blockage {
	filters, _ := firewall.Read() // the doctor says what cannot be read
	return e.tally(func(p firewall.Packet) (cause string, judged bool) {
		conf := "ipv4/conf/" + p.In.Name
		if p.IPv6 {
			conf = "ipv6/conf/all"
		}
		if e.setting(conf+"/forwarding") == 0 {
			cause = "in the kernel, whose forwarding is off"
		}
		for _, f := range filters {
			if fate, rule := f.Judge(p); fate == firewall.Dropped {
				cause = "in " + rule
			}
		}
		return cause, true
	})
}

// blockageByRules finds policy rules that give others' packets no route to where the router's own have one.
func (e *examination) blockageByRules() Blockage {
	conn, err := rtnl.Dial()
	if err != nil {
		return Blockage{}
	}
	defer conn.Close()
	return e.tally(func(p firewall.Packet) (cause string, judged bool) {
		conf := "ipv4/conf/" + p.In.Name
		// These fail a lookup too, and have findings of their own.
		other := !p.IPv6 && (e.setting(conf+"/forwarding") == 0 || max(e.setting(conf+"/rp_filter"), e.setting("ipv4/conf/all/rp_filter")) > 0)
		if other || p.In.Index == 0 || !conn.Reaches(p.Destination) {
			return "", false
		}
		route, err := conn.Forward(int32(p.In.Index), p.Source, p.Destination)
		// The route may have gone meanwhile.
		if err == nil && route.Type == 0 && conn.Reaches(p.Destination) {
			cause = "by the policy rules"
		}
		return cause, true
	})
}

func (e *examination) checkRules() {
	if found := e.blockageByRules(); found.Problem != "" {
		e.find("transit-rule", found.Problem, "see that 'ip rule' leads packets from the mesh's interfaces to hopd's table, or set relay = false")
	}
}
