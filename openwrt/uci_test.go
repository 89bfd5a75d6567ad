package openwrt

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"hopd/internal/config/hclfile"
	"hopd/internal/host/control"
	"hopd/internal/testrig/labtest"
)

func (r *router) status() (s control.Status) {
	r.t.Helper()
	labtest.Check(r.t, json.Unmarshal([]byte(r.sh("hopd show status --json")), &s))
	return s
}

func shellQuote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

func TestValuesStayText(t *testing.T) {
	r, _ := newRouter(t)
	r.sh("/etc/init.d/hopd start")
	for _, name := range []string{`${1 + 1}`, `%{ if true }x%{ endif }`, `a" ferry = "true`, `back\n\`, "it's $(touch /x) `touch /x`", "a # b", "Dach-Süd"} {
		r.sh("uci set hopd.main.name=" + shellQuote(name) + "; hopd reload")
		if got := r.status().Name; got != name {
			t.Errorf("the name %q became %q", name, got)
		}
	}
	r.refused("ls /x")
}

func TestMistakesAreBlamedOnUCI(t *testing.T) {
	r, _ := newRouter(t)
	r.sh("uci set hopd.main.name=good; /etc/init.d/hopd start")
	for text, complaint := range map[string]string{
		"config hopd 'main'\noption anounce '10.0.0.1'":                     `hopd.main.anounce: .*did you mean "announce"`,
		"config interface\noption device 'eth0'\noption cost 'much'":        `hopd.@interface\[0\].cost: `,
		"config interface\noption cost '5'":                                 "either network or device",
		"config hopd\nlist key 'absent'":                                    "/etc/hopd/keys/absent",
		"config hopd\nlist key '../../shadow'":                              "the name of a file",
		"config hopd\nlist key '" + secret + "'":                            "not the secret",
		"config babel_key\noption name '" + secret + "'":                    "not the secret",
		"config babel_key\noption name 'k'\noption secret '" + secret + "'": `hopd.@babel_key\[0\].secret: put it in /etc/hopd/keys`,
		"config babel_interface\noption device 'eth0'\noption type 'wifi'":  `hopd.@babel_interface\[0\].type: `,
		"config key\noption secret '" + secret + "'":                        "put the secret in /etc/hopd/keys",
		// Even while its network is down.
		"config gateway\noption network 'wan'\noption capacity 'lots'": `hopd.@gateway\[0\].capacity: `,
	} {
		r.write("etc/config/hopd", text+"\n")
		if output := r.refused("touch /tmp/down.wan; /etc/init.d/hopd reload", complaint); strings.Contains(output, secret) {
			t.Errorf("the secret is shown: %s", output)
		}
	}
	r.refused("hopd check", "hopd: hopd.")
	r.refused("hopd doctor", "could not start again")
	r.sh("hopd show status", "good")
}

func TestEveryBlockHasASection(t *testing.T) {
	r, _ := newRouter(t)
	text, err := os.ReadFile("testdata/every-block.uci")
	labtest.Check(t, err)
	r.write("etc/config/hopd", string(text))
	r.sh("mkdir /etc/hopd/keys; echo " + secret + " >/etc/hopd/keys/first; echo 8f3a61c07d52e94b >/etc/hopd/keys/short; /etc/init.d/hopd start")
	var config hclfile.Listing
	labtest.Check(t, json.Unmarshal([]byte(r.sh("hopd show config --json")), &config))
	for _, block := range config.Blocks {
		if block.Absent {
			t.Errorf("the block %s is not tried", block.Kind)
		}
	}
	r.sh("hopd show config", `relay += false`, `affinity += "client"`, `sources += \["2001:db8:1::/56", "2001:db8:2::/56"\]`, `external_metric += 128`,
		`(?s)babel \{.*key "short" \{.*"blake2s128".*interface "eth3" \{.*keys += \["short", "first"\].*interface "wg\*" \{.*keys += \[\]`)
}

func TestNetworksComeAndGo(t *testing.T) {
	r, others := newRouter(t, "")
	r.sh("uci set network.roof=interface; uci set network.roof.device=eth0; uci set network.lan.ip6addr=fd12:0:0:1f::1/60; touch /tmp/down.roof /tmp/down.lan")
	r.write("etc/config/hopd", "config hopd\noption announce '10.77.0.1 fd77::1 lan'\nconfig interface\noption network 'roof'\n")
	r.refused("hopd doctor", "no agent is running", "the network roof has no device")
	r.sh("/etc/init.d/hopd start; hopd show status", "@roof does not exist")

	const hotplug = " sh /etc/hotplug.d/iface/70-hopd"
	r.sh("rm /tmp/down.*; ACTION=ifup" + hotplug)
	labtest.Reach(t, r.Router, others[0])
	r.sh("hopd show status", "192.168.1.0/24", "fd12:0:0:10::/60")

	r.sh("touch /tmp/down.lan; echo carrier >/tmp/down.roof; ACTION=ifdown" + hotplug)
	r.await("! hopd show status | grep 192.168.1.0")
	r.sh("hopd show status", "eth0 is up")
	r.sh(": >/tmp/down.roof; ACTION=ifdown" + hotplug)
	r.await("hopd show status | grep @roof")
}

func TestAnExistingFileDecides(t *testing.T) {
	r, _ := newRouter(t)
	r.write("etc/config/hopd", "config hopd\noption name 'from-uci'\nconfig interface\noption device 'eth0'\n")
	r.sh("/etc/init.d/hopd start; hopd check; hopd show status", "/etc/config/hopd is valid", "from-uci")

	const hcl = "# mine\r\n  name = \"from-hcl\""
	r.write("etc/hopd/hopd.hcl", hcl)
	r.sh("/etc/init.d/hopd reload; hopd check", "hopd.hcl has settings, so it decides", "/etc/hopd/hopd.hcl is valid")
	r.await("hopd show status | grep from-hcl")
	if got := r.sh("cat /etc/hopd/hopd.hcl"); got != hcl {
		t.Errorf("the file has become %q", got)
	}
	r.sh("rm /etc/hopd/hopd.hcl; hopd reload; hopd show status", "from-uci")
}
