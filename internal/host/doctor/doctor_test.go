package doctor_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"hopd/internal/host/doctor"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "10") // the tests mostly wait
	labtest.Main(m)
}

// A patient is one router of a mesh.
type patient struct {
	*testing.T
	*lab.Router
	mesh *lab.Lab
	hopd lab.Hopd
}

// admit builds a line of routers, and returns the second.
func admit(t *testing.T, routers int, options ...lab.RouterOption) patient {
	t.Parallel()
	mesh := labtest.Build(t, fmt.Sprint("line:", routers), options...)
	return patient{t, mesh.Routers[1], mesh, labtest.Hopd(t)}
}

func (p patient) first() patient { return patient{p.T, p.mesh.Routers[0], p.mesh, p.hopd} }

func (p patient) start(extra string) {
	p.hopd.Extra = extra
	_, err := p.Start(p.hopd)
	labtest.Check(p.T, err)
}

func (p patient) startAll() {
	labtest.Check(p.T, p.mesh.StartAll(p.hopd))
	labtest.Reach(p.T, p.mesh.Routers...)
	p.has()
}

// examine runs the doctor once, and fails unless it finds exactly the named problems, and exits accordingly.
func (p patient) examine(checks ...string) (report doctor.Report, err error) {
	p.Helper()
	out, failure := p.hopd.Client(p.Context(), p.Router, "doctor", "--json", "--config", p.ConfigPath()).Output()
	if err := json.Unmarshal(out, &report); err != nil {
		return report, fmt.Errorf("%w: %w", err, failure)
	}
	var found []string
	for _, f := range report.Findings {
		if found = append(found, f.Check); f.Mend == "" {
			p.Fatalf("%+v says nothing of mending", f)
		}
	}
	if fmt.Sprint(found) != fmt.Sprint(checks) || (failure != nil) != (len(checks) > 0) {
		return report, fmt.Errorf("want %v, have %+v (%w)", checks, report, failure)
	}
	return report, nil
}

// await is as labtest.Eventually, but rests longer, since each look starts a process.
func (p patient) await(patience time.Duration, look func() error) {
	p.Helper()
	labtest.Poll(p.T, patience, 300*time.Millisecond, look)
}

// has waits until the doctor finds exactly the named problems.
func (p patient) has(checks ...string) (report doctor.Report) {
	p.Helper()
	p.await(labtest.Patience, func() (err error) {
		report, err = p.examine(checks...)
		return err
	})
	return report
}

// finds waits for the phrase too: a finding grows as the agent learns names, neighbours and routes.
func (p patient) finds(check, phrase string) (f doctor.Finding) {
	p.Helper()
	p.await(labtest.Patience, func() error {
		report, err := p.examine(check)
		if err != nil {
			return err
		}
		if f = report.Findings[0]; !strings.Contains(f.Problem, phrase) {
			return fmt.Errorf("%q lacks %q", f.Problem, phrase)
		}
		return nil
	})
	return f
}

func (p patient) shell(script string) {
	p.Helper()
	_, err := exec.LookPath(strings.Fields(script)[0])
	labtest.Require(p.T, err)
	cmd := p.Command(p.Context(), "sh", "-ec", script)
	cmd.Env = append(os.Environ(), "XTABLES_LOCKFILE="+p.Dir+"/lock")
	if out, err := cmd.CombinedOutput(); err != nil {
		p.Fatalf("%s: %v: %s", script, err, out)
	}
}

func TestSettingsAreFoundAndMended(t *testing.T) {
	p := admit(t, 3)
	p.startAll()
	for _, c := range []struct{ setting, value, check, phrase string }{
		{"net.ipv4.ip_forward", "0", "forwarding", "IPv4 forwarding is off on eth0, eth1"},
		{"net.ipv4.conf.eth1.forwarding", "0", "forwarding", "off on eth1,"},
		{"net.ipv6.conf.all.forwarding", "0", "forwarding", "IPv6"},
		{"net.ipv4.conf.all.rp_filter", "1", "rp-filter", "eth0, eth1"},
		{"net.ipv4.conf.eth0.rp_filter", "2", "rp-filter", "for eth0,"},
	} {
		labtest.Check(t, p.SetSysctl(c.setting, c.value))
		for _, step := range regexp.MustCompile(`(net\.\S+)=(\d)`).FindAllStringSubmatch(p.finds(c.check, c.phrase).Mend, -1) {
			labtest.Check(t, p.SetSysctl(step[1], step[2]))
		}
		p.has()
	}
	labtest.Reach(t, p.mesh.Routers...)
}

func TestSettingsAreNotBlamedBeforeThereIsAnInterface(t *testing.T) {
	other := admit(t, 2)
	labtest.Check(t, other.mesh.StartAll(other.hopd))
	alone, err := other.mesh.AddRouter("alone")
	labtest.Check(t, err)
	p := patient{t, alone, other.mesh, other.hopd}
	labtest.Check(t, p.SetSysctl("net.ipv6.conf.all.forwarding", "0"))
	p.start("kernel { sysctls = false }")
	p.has("interface", "forwarding")
	labtest.Check(t, p.Process().Stop())
	p.start("")
	p.has("interface")

	_, err = p.mesh.Connect(alone, other.Router)
	labtest.Check(t, err)
	labtest.Reach(t, p.mesh.Routers...)
	p.has()
	labtest.Check(t, p.SetSysctl("net.ipv6.conf.all.forwarding", "0"))
	if mend := p.finds("forwarding", "IPv6").Mend; !strings.Contains(mend, "what undid it") {
		t.Errorf("once hopd has set it: %s", mend)
	}
}

func TestFirewalls(t *testing.T) {
	p := admit(t, 3)
	p.startAll()
	p.shell("iptables-legacy -P FORWARD DROP")
	p.finds("firewall", "(IPv4 eth0 to eth1, IPv4 eth1 to eth0), in the policy of chain FORWARD of legacy iptables")
	p.shell("iptables-legacy -I FORWARD -i eth0 -o eth1 -j ACCEPT; iptables-legacy -I FORWARD -i eth1 -o eth0 -j ACCEPT")
	p.has()
	p.shell(`nft 'table inet fw4 { chain passing { type filter hook forward priority 0; iifname eth1 reject; }; }'`)
	mend := p.finds("firewall", "(IPv4 eth1 to eth0, IPv6 eth1 to eth0), in rule 1 of chain passing of nftables table inet fw4").Mend
	if strings.Contains(mend, "nft insert") || !strings.Contains(mend, "uci add_list firewall.hopd_zone.device=eth1; uci commit") {
		t.Errorf("a reload of firewall4 would undo: %s", mend)
	}
	p.shell("nft insert rule inet fw4 passing meta mark 7 accept")
	if unseen := fmt.Sprint(p.has().Unseen); !strings.Contains(unseen, "may drop") {
		t.Errorf("a rule that cannot be judged: %s", unseen)
	}

	p.await(labtest.Patience, func() error {
		cmd := p.hopd.Client(t.Context(), p.Router, "doctor")
		cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: 1000, HostID: os.Getuid(), Size: 1}}
		if out, err := cmd.Output(); err != nil || !strings.Contains(string(out), "nftables are not checked: only root") {
			return fmt.Errorf("without privileges: %s (%w)", out, err)
		}
		return nil
	})
}

func TestBridgePortWithAndWithoutTheAgent(t *testing.T) {
	p := admit(t, 3)
	p.startAll()
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br-lan"}}
	labtest.Check(t, p.Netlink.LinkAdd(bridge))
	labtest.Check(t, p.Netlink.LinkSetMasterByIndex(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: p.Ends[1].Index()}}, bridge.Index))
	p.finds("bridge-port", "eth1 is a port of br-lan")
	labtest.Check(t, p.Process().Stop())
	labtest.Check(t, p.EnableForwarding())
	labtest.Check(t, p.SetSysctl("net.ipv4.conf.all.rp_filter", "1"))
	p.shell("iptables-legacy -P FORWARD DROP")
	p.has("agent", "bridge-port", "rp-filter", "firewall")
}

func TestOneWayLink(t *testing.T) {
	p := admit(t, 2)
	labtest.Check(t, p.Ends[0].SetLoss(1))
	labtest.Check(t, p.mesh.StartAll(p.hopd))
	p.finds("one-way-link", "on eth0 is heard but does not answer")
	p.first().finds("no-neighbor", "eth0")
	labtest.Check(t, p.Ends[0].SetLoss(0))
	p.has()
}

func key(digits string) string {
	return fmt.Sprintf("key \"k\" { secret = %q }\n", strings.Repeat(digits, 32))
}

func TestWrongKey(t *testing.T) {
	p := admit(t, 2)
	p.start(key("ab"))
	p.first().start(key("cd"))
	p.finds("key-mismatch", p.Ends[0].Peer().MAC().String()+" on eth0 signs with another key")
	labtest.Check(t, p.first().Process().Stop())
	p.first().start(key("ab"))
	p.has()
}

func TestKeyOnOneSide(t *testing.T) {
	p := admit(t, 2)
	p.start(key("ab"))
	p.first().start("")
	p.finds("key-mismatch", "has no key")
	p.first().finds("key-mismatch", "this router has none")
}

func TestAlgorithmMismatch(t *testing.T) {
	p := admit(t, 2)
	p.start("algorithm = \"flooding\"\non_demand = []")
	p.first().start("")
	p.first().finds("algorithm-mismatch", "runs flooding and this router link-state")
	p.has("algorithm-mismatch", "on-demand")
}

func TestDuplicateAddress(t *testing.T) {
	p := admit(t, 3)
	p.startAll()
	labtest.Check(t, p.mesh.Routers[2].AddAddress(netip.PrefixFrom(p.first().IPv4, 32)))
	p.finds("duplicate-address", "10.77.0.1 is announced by both")
	p.first().finds("duplicate-address", "and n2 (")
}

func TestNothingAnnounced(t *testing.T) {
	p := admit(t, 2, lab.NoAddress)
	p.start("")
	p.first().start("announce = []")
	p.finds("nothing-announced", "announces nothing")
	p.first().has()
	labtest.Check(t, p.AddAddress(netip.MustParsePrefix("10.77.0.2/32")))
	p.has()
}

func TestLinkFaults(t *testing.T) {
	p := admit(t, 2)
	labtest.Check(t, p.mesh.Links[0].SetMTU(1000))
	p.start("hello_interval = \"1s\"\n" + `interface "wlan9" {}`)
	p.first().start(`hello_interval = "1s"`)
	// One late answer puts the check of a link's size off for a minute.
	p.await(2*time.Minute+labtest.Patience, func() error {
		_, err := p.examine("interface", "small-mtu")
		return err
	})
	labtest.Check(t, p.mesh.Links[0].Cut())
	p.has("interface", "suspect-link")
	labtest.Check(t, p.mesh.Links[0].Down())
	labtest.Check(t, os.WriteFile(p.ConfigPath(), []byte("nonsense"), 0o600))
	p.has("configuration", "interface", "interface")
}

func TestRoutesThatTheKernelLacks(t *testing.T) {
	p := admit(t, 2)
	p.startAll()
	labtest.Check(t, p.SetSysctl("net.ipv6.conf.eth0.disable_ipv6", "1"))
	p.has("ipv6-off", "kernel-route")
}

func TestAnnouncedLANIsJudgedBothWays(t *testing.T) {
	p := admit(t, 2)
	p.shell("ip link add lan type veth peer name far; ip link set lan up; ip link set far up; ip addr add 10.80.0.1/24 dev lan; ip addr add fd80::1/64 dev lan")
	p.start(`announce = ["10.80.0.0/24", "fd80::/64"]`)
	p.shell(`nft 'table inet t { chain c { type filter hook forward priority 0; oifname lan ip6 daddr fd80::/64 drop; iifname lan ip saddr 10.80.0.0/24 drop; }; }'`)
	// A packet from the mesh has no source until the agent has a route to some router's address.
	p.first().start("announce = []")
	if unseen := fmt.Sprint(p.has("lan-firewall").Unseen); !strings.Contains(unseen, "IPv6 eth0 to lan") {
		t.Errorf("what cannot be judged yet: %s", unseen)
	}
	labtest.Check(t, p.first().Process().Stop())
	p.first().start("")
	p.finds("lan-firewall", "(IPv4 lan to eth0, IPv6 eth0 to lan)")
	p.shell("nft flush ruleset")
	p.has()
	labtest.Check(t, p.SetSysctl("net.ipv4.conf.lan.forwarding", "0"))
	p.finds("forwarding", "off on lan,")
}

func TestDroppingInvalidMattersOnlyWithSeveralPaths(t *testing.T) {
	p := admit(t, 3)
	p.startAll()
	p.shell(`nft 'table inet t { chain c { type filter hook forward priority 0; ct state invalid drop; }; }'`)
	p.has()
	_, err := p.mesh.Connect(p.mesh.Routers[0], p.mesh.Routers[2])
	labtest.Check(t, err)
	p.finds("invalid-dropped", "in rule 1 of chain c")
	p.shell("nft flush ruleset; iptables-legacy -A FORWARD -m conntrack --ctstate INVALID -j DROP")
	p.finds("invalid-dropped", "(IPv4 eth0 to eth1, IPv4 eth1 to eth0), in rule 1 of chain FORWARD")
}

func TestTopologyThatLacksARouter(t *testing.T) {
	p := admit(t, 2)
	labtest.Check(t, os.WriteFile(p.mesh.Dir()+"/mesh.json", []byte(`{"n0": {"n7": 1}}`), 0o600))
	const static = "algorithm = \"static\"\ntopology = \"../mesh.json\""
	p.start(static)
	p.first().start(static)
	p.finds("topology", `lacks this router, "n1"`)
	p.first().finds("topology", "lacks neighbours (n1)")
}
