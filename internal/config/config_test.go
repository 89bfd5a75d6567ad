package config

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"hopd/internal/base/textfile"
	"hopd/internal/config/hclfile"
	"hopd/internal/node/policy"
)

var algorithms = []Algorithm{
	{Name: "link-state"}, {Name: "distance-vector"}, {Name: "static"}, {Name: "flooding"},
	{Name: "attractor"}, {Name: "consensus"}, {Name: "cluster"},
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, text string) (Config, error) {
	t.Helper()
	c, err := Load(write(t, t.TempDir(), "mesh.conf.txt", text), algorithms)
	c.listing = nil // which follows the file's spelling
	return c, err
}

func mustLoad(t *testing.T, text string) Config {
	t.Helper()
	c, err := load(t, text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func fullFile(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("testdata/full.hcl")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestEveryKeyInEveryFormOfFile(t *testing.T) {
	prefix, peer := netip.MustParsePrefix, netip.MustParseAddrPort
	want := Config{
		Name: "Café 3", Algorithm: "distance-vector",
		Announce: []netip.Prefix{prefix("10.77.0.3/32"), prefix("fd77::/64")}, AnnounceSet: true,
		Socket: "/run/mesh.sock", SocketGroup: "mesh", StateDir: "/etc/hopd/state",
		HelloInterval: 1500 * time.Millisecond, DeadTime: 3 * time.Second, ProbeInterval: 100 * time.Millisecond,
		Interfaces: []Interface{
			{Pattern: "wlan*", Transport: TransportRaw, Port: 6771, Cost: 250},
			{
				Pattern: "wg0", Transport: TransportUDP, Port: 7000, Capacity: 20e6, Backup: true,
				Peers: []netip.AddrPort{peer("192.0.2.1:7000"), peer("[fe80::1]:6771")},
			},
		},
		Keys: []Key{{"2026a", Secret{new(secretBytes)}}}, AcceptUnsigned: true,
		Kernel:       Kernel{Table: 4e9, Protocol: 77, Metric: 20, Source4: netip.MustParseAddr("10.77.0.3"), Source6: netip.MustParseAddr("fd77::3")},
		Log:          Log{Target: "syslog", Level: "debug"},
		Messages:     defaultMessages(),
		Import:       policy.NewFilter([]netip.Prefix{prefix("10.0.0.0/8")}, nil),
		Export:       policy.NewFilter(nil, []netip.Prefix{prefix("10.9.0.0/16")}),
		DefaultRoute: defaultDefaultRoute(),
		Redistribute: []Redistribute{
			{Name: "babel", Protocol: 42, Table: 100, Filter: policy.NewFilter([]netip.Prefix{}, nil)},
			{Name: "4", Protocol: 4, Table: 254},
		},
	}
	plain := fullFile(t)
	windows := "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n")
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(windows)))
	keywords := regexp.MustCompile(`(?m)^ *\w+|true|false|raw|syslog|debug|main|distance-vector|Mbps|0ms|aabb`)
	for form, text := range map[string]string{
		"plain": plain, "mark and CRLF": windows, "UTF-16": string(wide), "no last newline": strings.TrimSpace(plain),
		"upper case": keywords.ReplaceAllStringFunc(plain, strings.ToUpper),
	} {
		if got, err := load(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v\n got %+v\nwant %+v", form, err, got, want)
		}
	}
}

func TestDefaults(t *testing.T) {
	if got := mustLoad(t, ""); !reflect.DeepEqual(got, Default()) || got.AnnounceSet || got.DeadTime != 20*time.Second {
		t.Errorf("an empty file gave %+v", got)
	}
	if got := mustLoad(t, "announce = []"); !got.AnnounceSet || len(got.Announce) != 0 {
		t.Errorf("an empty announce gave %+v", got)
	}
	if got := mustLoad(t, `hello_interval = "10s"`).DeadTime; got != 30*time.Second {
		t.Errorf("dead time is %v, not three hellos", got)
	}
	for _, host := range []string{"", " ", "a\nb\xff", strings.Repeat("é", 32)} {
		if _, err := parseName(nameFromHost(host)); err != nil {
			t.Errorf("host name %q: %v", host, err)
		}
	}
}

var mistakes = map[string]string{
	`algorithm = "linkstate"`: `did you mean "link-state"?`,
	`anounce = []`:            `did you mean "announce"?`,
	`name = "a\u202eb"`:       "cannot be printed",
	`name = ""`:               "empty",
	`name = "` + strings.Repeat("x", 64) + `"`:     "the limit is 63",
	`socket = "/` + strings.Repeat("x", 107) + `"`: "allows 107",
	`socket = "@hopd"`:                             "abstract",
	`announce = ["10.77.3.1/24"]`:                  `write "10.77.3.0/24"`,
	`announce = ["127.0.0.1"]`:                     "never routed",
	`announce = ["fd77::1%eth0"]`:                  "not an address",
	`announce = "10.0.0.1, 10.0.0.2"`:              "a list is written",
	`hello_interval = 6`:                           "a number and a unit",
	`hello_interval = "49ms"`:                      "give 50ms to 1m",
	`dead_time = "11s"`:                            "at least 12s",
	`probe_interval = "6s"`:                        "give 10ms to 5s",
	`accept_unsigned = true`:                       "without a key",
	`interface "eth[" {}`:                          "malformed",
	`interface "eth0 eth1" {}`:                     "one interface at a time",
	`interface "sixteen-letters0" {}`:              "15 bytes",
	`interface "a" { cost = 0 }`:                   "from 1 to 1000000",
	`interface "a" { port = 65536 }`:               "from 1 to 65535",
	`interface "a" { peers = ["192.0.2.300"] }`:    "not an IP address",
	`interface "a" { peers = ["fe80::1%b"] }`:      "another interface",
	`interface "a" { peers = ["192.0.2.1:0"] }`:    "one router",
	`key "a" {}`:                                   "either secret or secret_file",
	`key "a" { secret = "abc" }`:                   "has 3 characters",
	`kernel { protocol = 4 }`:                      "from 5 to 255",
	`kernel { table = 255 }`:                       "local addresses",
	`kernel { table = "mesh" }`:                    `nor "main"`,
	`kernel { source = "10.0.0.0/8" }`:             "not one routable address",
	`kernel { source = ["fd00::1", "fd00::2"] }`:   "one family",
	`redistribute "104" {}`:                        "hopd's own",
	`redistribute "babeld" {}`:                     `did you mean "babel"?`,

	"interface \"a\" {\ntransport = \"raw\"\npeers = [\"192.0.2.1\"]\n}": "for UDP only",
	"redistribute \"babel\" {}\nkernel { protocol = 42 }":                "hopd's own",
	"redistribute \"babel\" {}\nredistribute \"42\" {}":                  "the same routes",
}

func TestMistakes(t *testing.T) {
	oneLine := regexp.MustCompile(`^/.*/mesh\.conf\.txt:[2-4]: .*$`)
	for text, want := range mistakes {
		_, err := load(t, "# comment\n"+text)
		if err == nil || !strings.Contains(err.Error(), want) || !oneLine.MatchString(err.Error()) {
			t.Errorf("%s\n gave %v; want %q", text, err, want)
		}
	}
}

func TestOnlyAMissingFileIsErrNotExist(t *testing.T) {
	if _, err := Load(filepath.Join(t.TempDir(), "absent"), algorithms); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
	if _, err := load(t, `key "a" { secret_file = "absent" }`); err == nil || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing secret file gave %v", err)
	}
}

func TestLongestAnnounceList(t *testing.T) {
	var list strings.Builder
	for i := range MaxPrefixes {
		fmt.Fprintf(&list, "  \"fd77:1111:2222:3333:4444:5555:6666:%04x/128\", # router %d\n", i, i)
	}
	if c := mustLoad(t, "announce = [\n"+list.String()+"]"); len(c.Announce) != MaxPrefixes {
		t.Errorf("got %d prefixes", len(c.Announce))
	}
	if _, err := load(t, "announce = [\n"+list.String()+`"10.0.0.1"]`); err == nil || !strings.Contains(err.Error(), "limit is 4096") {
		t.Errorf("one more gave %v", err)
	}
}

func TestInterfaceFor(t *testing.T) {
	c := mustLoad(t, "interface \"wlan[!9]\" { cost = 1 }\ninterface \"w*\" { cost = 2 }\ninterface \"wlan1\" { cost = 3 }")
	if err := c.AddInterfaces("wlan0", "wlan1", "eth*", "eth*", "br-lan"); err != nil || len(c.Interfaces) != 5 {
		t.Fatalf("got %+v, %v", c.Interfaces, err)
	}
	for name, want := range map[string]string{
		"wlan0": "wlan[!9]", "wlan1": "wlan1", "wlan9": "w*", "eth0.1": "eth*", "br-lan": "br-lan", "lo": "", "ETH0": "",
	} {
		if got, ok := c.InterfaceFor(name); got.Pattern != want || ok != (want != "") {
			t.Errorf("%s matched %q, %t; want %q", name, got.Pattern, ok, want)
		}
	}
	if err := c.AddInterfaces("/etc/hopd.hcl"); err == nil {
		t.Error("a path was taken for an interface")
	}
}

func FuzzLoad(f *testing.F) {
	f.Add([]byte(fullFile(f)))
	for text := range mistakes {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := textfile.Decode(raw)
		if err != nil || strings.Contains(strings.ToLower(string(text)), "file") { // no reading of random paths
			return
		}
		file, err := hclfile.Parse("f", text)
		if err != nil {
			return
		}
		c, err := decode(file, algorithms, "/etc")
		if err != nil {
			return
		}
		if c.Name == "" || c.DeadTime < 2*c.HelloInterval || c.Kernel.Protocol < firstFreeProtocol {
			t.Errorf("accepted %+v", c)
		}
		for _, p := range c.Announce {
			if policy.Martian(p) || p != p.Masked() {
				t.Errorf("announces %s", p)
			}
		}
		for _, key := range c.Keys {
			if len(key.Secret.Bytes()) != SecretSize {
				t.Errorf("key %q has no secret", key.Name)
			}
		}
	})
}
