package doctor

import (
	"fmt"
	"strings"
	"testing"

	"hopd/internal/host/control"
	"hopd/internal/host/doctor/firewall"
)

func TestOnlyFlowtablesThatSendDirectlyAreNamed(t *testing.T) {
	masters := map[string]string{"lan1": "br-lan", "wlan0": "br-mesh"}
	for _, c := range []struct {
		table firewall.Flowtable
		want  string
	}{
		{firewall.Flowtable{Devices: []string{"br-mesh", "eth1", "lan1"}}, "[]"},
		{firewall.Flowtable{Devices: []string{"wan", "lan1"}, Hardware: true}, "[]"},
		{firewall.Flowtable{Devices: []string{"wan", "wlan0"}}, "port of the mesh's bridge (wlan0)"},
		{firewall.Flowtable{Devices: []string{"eth1"}, Hardware: true}, "to hardware"},
		{firewall.Flowtable{Devices: []string{"eth1"}, Direct: true}, "flow_offloading=0"},
		{firewall.Flowtable{Devices: []string{"wan"}, Direct: true}, "[]"},
	} {
		e := examination{Checkup: control.Checkup{Interfaces: []control.Interface{{Name: "br-mesh", State: "up"}, {Name: "eth1", State: "up"}}}}
		e.judgeFlowtables([]firewall.Flowtable{c.table}, func(name string) string { return masters[name] })
		if got := fmt.Sprint(e.Findings); !strings.Contains(got, c.want) || c.want == "[]" && len(e.Findings) > 0 {
			t.Errorf("%+v: %s", c.table, got)
		}
	}
}
