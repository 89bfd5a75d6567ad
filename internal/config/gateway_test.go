package config

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"hopd/internal/node/gateway"
)

func TestGatewayBlocks(t *testing.T) {
	c := mustLoad(t, `
gateway {
  interface = "wan"
  capacity  = "50mbit"
  check     = ["192.0.2.1", "[2001:db8::1]:443"]
  sources   = ["2001:db8:100::/56"]
  affinity  = "client"
}
default_route {
  policy    = "nearest"
  window    = 7
  threshold = 0.5
  step      = 0.25
  sticky    = true
  flow_idle = "1h"
  exclude   = ["10.77.0.0/16"]
}`)
	offered := Gateway{"wan", 50e6, []netip.AddrPort{netip.MustParseAddrPort("192.0.2.1:0"), netip.MustParseAddrPort("[2001:db8::1]:443")},
		[]netip.Prefix{netip.MustParsePrefix("2001:db8:100::/56")}, gateway.ByClient}
	use := DefaultRoute{gateway.Settings{Policy: gateway.Nearest, Window: 7, Threshold: 0.5, Step: 0.25}, true, time.Hour, []netip.Prefix{netip.MustParsePrefix("10.77.0.0/16")}}
	if !reflect.DeepEqual(c.Gateway, offered) || !reflect.DeepEqual(c.DefaultRoute, use) {
		t.Errorf("got %+v and %+v", c.Gateway, c.DefaultRoute)
	}
	for text, want := range map[string]string{
		`gateway { sources = ["10.0.0.0/8"] }`: "IPv4",
		`gateway { affinity = "host" }`:        "client",
		`default_route { exclude = ["::/0"] }`: "policy",
		`gateway {}`:                           "name the uplink",
		`gateway { interface = "wan*" }`:       "one interface",
		`gateway { check = ["example.org"] }`:  "beyond the uplink",
		`gateway { check = ["127.0.0.1"] }`:    "beyond the uplink",
		`gateway { check = ["192.0.2.1:0"] }`:  "beyond the uplink",
		`default_route { policy = "greedy" }`:  "nearest",
		`default_route { step = "NaN" }`:       "above 0",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
