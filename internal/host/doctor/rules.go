package doctor

import (
	"fmt"

	"hopd/internal/host/control"
	"hopd/internal/host/rtnl"
)

// JudgeRules is as JudgeTransit, for policy rules that give others' packets no route to where the router's own have one.
func JudgeRules(c control.Checkup) Blockage {
	e := examination{Checkup: c}
	conn, err := rtnl.Dial()
	if err != nil {
		return Blockage{}
	}
	defer conn.Close()
	var refused []string
	var tried, passed [2]bool
	for _, p := range e.transits() {
		family, conf := 0, "ipv4/conf/"+p.In.Name
		// These fail a lookup too, and have findings of their own.
		other := setting(conf+"/forwarding") == 0 || max(setting(conf+"/rp_filter"), setting("ipv4/conf/all/rp_filter")) > 0
		if p.IPv6 {
			family, other = 1, false
		}
		if other || p.In.Index == 0 || !conn.Reaches(p.Destination) {
			continue
		}
		route, err := conn.Forward(int32(p.In.Index), p.Source, p.Destination)
		// The route may have gone meanwhile.
		passes := err != nil || route.Type != 0 || !conn.Reaches(p.Destination)
		if tried[family], passed[family] = true, passed[family] || passes; !passes {
			refused = append(refused, p.String())
		}
	}
	if len(refused) == 0 {
		return Blockage{}
	}
	return Blockage{fmt.Sprintf("transit is dropped %s, by the policy rules", someOf(refused)), tried != passed}
}

func (e *examination) checkRules() {
	if found := JudgeRules(e.Checkup); found.Problem != "" {
		e.find("transit-rule", found.Problem, "see that 'ip rule' leads packets from the mesh's interfaces to hopd's table, or set relay = false")
	}
}
