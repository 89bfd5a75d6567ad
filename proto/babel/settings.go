package babel

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/internal/routing/babelwire"
	"hopd/internal/routing/speaker"
	"hopd/proto"
)

// These are babeld's defaults.
const (
	defaultHello            = 4 * time.Second
	hellosPerIHU            = 3
	hellosPerUpdate         = 4
	wiredCost, wirelessCost = 96, 256
	tunnelPenalty           = 96
)

const maxKeys, maxInterfaces = 8, 256

type linkType string

const (
	auto     linkType = "auto"
	wired    linkType = "wired"
	wireless linkType = "wireless"
	tunnel   linkType = "tunnel"
)

// A choice is a switch that by default follows the link's type.
type choice string

const on, off, byType choice = "true", "false", "auto"

func (c choice) or(usual bool) bool { return c == on || c == byType && usual }

type settings struct {
	sharedHello    bool // the file sets hello_interval for all algorithms
	externalMetric uint16
	routerID       babelwire.RouterID // 0 to draw one
	in, out        filter
	keys           []key
	interfaces     []linkSettings
}

type key struct {
	name   string
	kind   babelwire.KeyType
	secret config.Secret
}

// linkSettings are an interface block's. Zero numbers stand for the defaults.
type linkSettings struct {
	pattern                  string
	kind                     linkType
	rxcost                   uint16
	hello, update            time.Duration
	quickIHUs                bool
	splitHorizon, timestamps choice
	rttMin, rttMax           time.Duration
	rttPenalty               uint16
	rttPenaltySet            bool
	keys                     []string
	keysSet                  bool
}

func defaultLink(pattern string) linkSettings {
	return linkSettings{pattern: pattern, kind: auto, quickIHUs: true, splitHorizon: byType, timestamps: byType, rttMin: 10 * time.Millisecond, rttMax: 120 * time.Millisecond}
}

// Decode reads the babel block.
func Decode(source config.Source) proto.Settings {
	s, b := settings{sharedHello: source.Root.Has("hello_interval")}, source.Root.Single("babel")
	hclfile.Set(b, "external_metric", &s.externalMetric, hclfile.Integer[uint16](0, infinity-1))
	hclfile.Set(b, "router_id", &s.routerID, parseRouterID)
	s.in, s.out = decodeFilter(b, "in"), decodeFilter(b, "out")
	for _, block := range b.Named("key", maxKeys) {
		k := key{name: block.Label(), kind: babelwire.HMACSHA256}
		hclfile.Set(block, "type", &k.kind, hclfile.OneOf(babelwire.HMACSHA256, babelwire.BLAKE2s128))
		k.secret = source.DecodeSecret(block, k.kind.MaxSecret())
		s.keys = append(s.keys, k)
	}
	for _, block := range b.Named("interface", maxInterfaces) {
		s.interfaces = append(s.interfaces, s.decodeLink(block))
	}
	return s
}

func (s settings) decodeLink(b *hclfile.Block) linkSettings {
	l := defaultLink(b.Label())
	if err := config.CheckPattern(l.pattern); err != nil {
		b.Errorf("", "interface %q: %v", l.pattern, err)
	}
	hclfile.Set(b, "type", &l.kind, hclfile.OneOf(auto, wired, wireless, tunnel))
	hclfile.Set(b, "rxcost", &l.rxcost, hclfile.Integer[uint16](1, infinity-1))
	hclfile.Set(b, "hello_interval", &l.hello, hclfile.Duration(50*time.Millisecond, time.Minute))
	hclfile.Set(b, "quick_ihus", &l.quickIHUs, hclfile.Bool)
	hclfile.Set(b, "update_interval", &l.update, hclfile.Duration(200*time.Millisecond, 10*time.Minute))
	hclfile.Set(b, "split_horizon", &l.splitHorizon, hclfile.OneOf(byType, on, off))
	hclfile.Set(b, "timestamps", &l.timestamps, hclfile.OneOf(byType, on, off))
	hclfile.Set(b, "rtt_min", &l.rttMin, hclfile.Duration(0, time.Minute))
	hclfile.Set(b, "rtt_max", &l.rttMax, hclfile.Duration(time.Millisecond, time.Minute))
	if l.rttMax <= l.rttMin {
		b.Errorf("", "interface %q: rtt_max must be above rtt_min", l.pattern)
	}
	l.rttPenaltySet = hclfile.Set(b, "max_rtt_penalty", &l.rttPenalty, hclfile.Integer[uint16](0, infinity-1))
	l.keysSet = hclfile.SetList(b, "keys", &l.keys, maxKeys, hclfile.Text)
	for _, name := range l.keys {
		if !slices.ContainsFunc(s.keys, func(k key) bool { return k.name == name }) {
			b.Errorf("keys", "keys: the babel block has no key %q", name)
		}
	}
	return l
}

// KeyNames lists the keys of the babel block.
func (s settings) KeyNames() (names []string) {
	for _, k := range s.keys {
		names = append(names, k.name)
	}
	return names
}

func (settings) Group() netip.AddrPort { return netip.AddrPortFrom(babelwire.Group, babelwire.Port) }

// forPort fills in the defaults of the block under the port's name, or else of the first glob that matches.
func (s settings) forPort(p speaker.Port, o speaker.Options) linkSettings {
	at := slices.IndexFunc(s.interfaces, func(l linkSettings) bool { return l.pattern == p.Name })
	if at < 0 {
		at = slices.IndexFunc(s.interfaces, func(l linkSettings) bool { return config.Interface{Pattern: l.pattern}.Matches(p.Name) })
	}
	l := defaultLink(p.Name)
	if at >= 0 {
		l = s.interfaces[at]
	}
	if l.kind == auto && p.Radio {
		l.kind = wireless
	}
	if l.kind == wireless {
		l.rxcost = cmp.Or(l.rxcost, wirelessCost)
	}
	if l.kind == tunnel && !l.rttPenaltySet {
		l.rttPenalty = tunnelPenalty
	}
	if s.sharedHello {
		l.hello = cmp.Or(l.hello, o.HelloInterval)
	}
	l.rxcost, l.hello = cmp.Or(l.rxcost, wiredCost), cmp.Or(l.hello, defaultHello)
	l.update = cmp.Or(l.update, hellosPerUpdate*l.hello)
	return l
}

func (l linkSettings) stamps() bool { return l.timestamps.or(l.kind == tunnel || l.rttPenalty > 0) }

// keysFor falls back on the router's own keys, so that a file that has some never runs without.
func (s settings) keysFor(l linkSettings, o speaker.Options) (keys []babelwire.Key) {
	for _, k := range s.keys {
		if !l.keysSet || slices.Contains(l.keys, k.name) {
			keys = append(keys, babelwire.NewKey(k.kind, k.secret.Bytes()))
		}
	}
	if len(s.keys) == 0 && !l.keysSet {
		for _, secret := range o.Secrets {
			keys = append(keys, babelwire.NewKey(babelwire.HMACSHA256, secret))
		}
	}
	return keys
}
