package firewall_test

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"testing"
	"time"

	"hopd/internal/host/doctor/firewall"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A relay is the middle one of three routers.
type relay struct {
	*testing.T
	*lab.Router
	from, to *lab.Router
}

func newRelay(t *testing.T) relay {
	for _, tool := range []string{"nft", "iptables-legacy", "iptables-nft"} {
		_, err := exec.LookPath(tool)
		labtest.Require(t, err)
	}
	mesh := labtest.Build(t, "line:3")
	labtest.Check(t, mesh.RouteStatically())
	labtest.Reach(t, mesh.Routers...)
	return relay{t, mesh.Routers[1], mesh.Routers[0], mesh.Routers[2]}
}

func (r relay) shell(script string) {
	r.Helper()
	cmd := r.Command(r.Context(), "sh", "-ec", script)
	cmd.Env = append(os.Environ(), "XTABLES_LOCKFILE="+r.Dir+"/lock")
	if out, err := cmd.CombinedOutput(); err != nil {
		r.Fatalf("%s: %v: %s", script, err, out)
	}
}

// judge returns the worst fate, and the command that is to mend it.
func (r relay) judge(f lab.Family) (worst firewall.Fate, opening string) {
	p := firewall.Packet{
		IPv6: f == lab.IPv6, Source: r.from.Address(f), Destination: r.to.Address(f),
		In: firewall.Interface{Name: "eth0", Index: r.Ends[0].Index()}, Out: firewall.Interface{Name: "eth1", Index: r.Ends[1].Index()},
	}
	labtest.Check(r.T, r.Do(func() error {
		filters, errs := firewall.Read()
		for _, filter := range filters {
			if fate, _ := filter.Judge(p); fate > worst {
				worst, opening = fate, filter.Opening(p)
			}
		}
		return errors.Join(errs...)
	}))
	return worst, opening
}

// crosses reports whether the kernel lets a connection's first packet reach the far router.
func (r relay) crosses(f lab.Family, wait time.Duration) bool {
	received := func() uint64 {
		var text []byte
		labtest.Check(r.T, r.to.Do(func() (err error) { text, err = os.ReadFile("/proc/thread-self/net/snmp"); return err }))
		var segments uint64
		for line := range strings.Lines(string(text)) {
			if fields := strings.Fields(line); fields[0] == "Tcp:" {
				segments, _ = strconv.ParseUint(fields[10], 10, 64) // InSegs
			}
		}
		return segments
	}
	before := received()
	for deadline := time.Now().Add(wait); received() == before && time.Now().Before(deadline); {
		_ = r.from.Do(func() error { // nothing listens, and the refusal may be dropped
			_, err := net.DialTimeout("tcp", netip.AddrPortFrom(r.to.Address(f), 57413).String(), 20*time.Millisecond)
			return err
		})
	}
	return received() > before
}

// agrees checks the judgement against the expected one, and against the kernel.
func (r relay) agrees(rules string, f lab.Family, want firewall.Fate) (opening string) {
	r.Helper()
	fate, opening := r.judge(f)
	wait := 20 * time.Millisecond
	if want == firewall.Passed {
		wait = labtest.Patience / 4
	}
	if fate != want {
		r.Errorf("%s: fate %d, want %d, with %s", f, fate, want, rules)
	} else if want != firewall.Uncertain && r.crosses(f, wait) != (want == firewall.Passed) {
		r.Errorf("%s: the kernel disagrees with fate %d, with %s", f, fate, rules)
	}
	return opening
}

const passed, dropped, uncertain = firewall.Passed, firewall.Dropped, firewall.Uncertain

func TestNftables(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	const zones = `ct state vmap { established : accept, related : accept, invalid : drop }; meta l4proto { icmp, ipv6-icmp } limit rate 1000/second accept; ct status dnat accept; `
	for _, c := range []struct {
		forward    string
		ipv4, ipv6 firewall.Fate
	}{
		{`policy accept; counter`, passed, passed},
		{`policy drop; tcp dport 22 accept`, dropped, dropped},
		{`policy drop;` + zones + `iifname { "eth0", "eth1" } jump zone; jump refuse`, passed, passed},
		{`policy drop;` + zones + `iifname "br-lan" jump zone; jump refuse`, dropped, dropped},
		{`policy drop; iifname "eth*" oif eth1 accept`, passed, passed},
		{`policy drop; iifname != "eth0" accept`, dropped, dropped},
		{`policy accept; meta nfproto ipv6 drop`, passed, dropped},
		{`policy drop; ip daddr 10.77.0.0/16 accept`, passed, dropped},
		{`policy accept; ip daddr { 10.0.0.0/12, 10.78.0.0/16 } drop; ip6 daddr { fc00::/7, 2001:db8::/32 } drop`, passed, dropped},
		{`policy drop; ip saddr 10.77.0.1 ip daddr 10.77.0.3 accept; ip6 saddr fd77::3 accept`, passed, dropped},
		{`policy drop; iifname . oifname { "eth0" . "eth1" } accept`, passed, passed},
		{`policy accept; iifname vmap { "eth0" : goto refuse, "eth1" : accept }`, dropped, dropped},
		{`policy drop; goto empty; accept`, dropped, dropped},
		{`policy drop; jump empty; tcp dport != 1-1024 accept`, passed, passed},
		{`policy drop; meta mark 1 accept`, uncertain, uncertain},
	} {
		r.shell(`nft 'flush ruleset; table inet fw { chain empty { }; chain zone { oifname { "eth0", "eth1" } counter accept; }; ` +
			`chain refuse { meta l4proto tcp reject with tcp reset; reject; }; chain passing { type filter hook forward priority 0; ` + c.forward + `; }; }'`)
		r.agrees(c.forward, lab.IPv6, c.ipv6)
		if opening := r.agrees(c.forward, lab.IPv4, c.ipv4); c.ipv4 == dropped {
			r.shell(opening)
			r.agrees(opening, lab.IPv4, passed)
		}
	}
}

func TestIptables(t *testing.T) {
	t.Parallel()
	const zones = `-P FORWARD DROP; -A FORWARD -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT; -A FORWARD -m state --state INVALID -j DROP; ` +
		`-A FORWARD -p tcp --syn -j TCPMSS --clamp-mss-to-pmtu; -A FORWARD -m conntrack --ctstate DNAT -j ACCEPT; -A zone -o eth1 -m comment --comment mesh -j ACCEPT; `
	for _, backend := range []string{"legacy", "nft"} {
		r := newRelay(t)
		for family, tool := range map[lab.Family]string{lab.IPv4: "iptables-" + backend, lab.IPv6: "ip6tables-" + backend} {
			for _, c := range []struct {
				rules string
				want  firewall.Fate
			}{
				{`-A FORWARD -i eth0`, passed},
				{`-P FORWARD DROP`, dropped},
				{zones + `-A FORWARD -i eth+ -j zone; -A FORWARD -j REJECT`, passed},
				{zones + `-A FORWARD -i br-lan -j zone; -A FORWARD -j REJECT`, dropped},
				{`-A FORWARD ! -i eth0 -j DROP; -A FORWARD -p udp -j DROP; -A FORWARD -p tcp -m multiport --dports 22,80:90 -j DROP`, passed},
				{`-A FORWARD -g zone; -A FORWARD -j DROP`, passed},
				{`-A FORWARD -j zone; -A zone -j RETURN; -A zone -j ACCEPT; -A FORWARD -p tcp --dport 1024: -j DROP`, dropped},
				{`-A FORWARD -d ` + r.to.Address(family).String() + ` -m conntrack --ctstate NEW -j DROP`, dropped},
				{`-A FORWARD -s ` + r.to.Address(family).String() + ` -j DROP`, passed},
				{`-P FORWARD DROP; -A FORWARD -m mark --mark 1 -j ACCEPT`, uncertain},
			} {
				r.shell(tool + " -P FORWARD ACCEPT; " + tool + " -F; " + tool + " -X; " + tool + " -N zone; " + tool + " " + strings.ReplaceAll(c.rules, "; ", "; "+tool+" "))
				if opening := r.agrees(tool+" "+c.rules, family, c.want); c.want == dropped {
					_, arguments, _ := strings.Cut(opening, " ")
					r.shell(tool + " " + arguments)
					r.agrees(opening, family, passed)
				}
			}
		}
	}
}
