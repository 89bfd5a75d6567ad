package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"path"
	"slices"
	"strings"
	"unicode"

	"hopd/internal/base/units"
	"hopd/internal/base/words"
	"hopd/internal/config/hclfile"
)

// DefaultPort is the UDP port of an interface that names none.
const DefaultPort = 6771

const (
	maxInterfaces    = 256
	maxPeers         = 256
	maxCost          = 1_000_000
	maxInterfaceName = 15 // IFNAMSIZ, less its terminating zero
)

// Transport is the way in which frames cross a link.
type Transport string

// The transports. TransportAuto is raw on Ethernet-like links and UDP on others.
const (
	TransportAuto Transport = "auto"
	TransportRaw  Transport = "raw"
	TransportUDP  Transport = "udp"
)

// Interface holds the settings for the interfaces that match Pattern.
type Interface struct {
	Pattern    string // a name or a glob
	Transport  Transport
	Peers      []netip.AddrPort // each with a port and no zone; none of either kind means multicast
	NamedPeers []NamedPeer      // more peers
	Port       uint16
	Capacity   uint64 // bits per second; 0 means measured
	Cost       uint32 // 0 means measured
	Backup     bool
}

func defaultInterface(pattern string) Interface {
	return Interface{Pattern: pattern, Transport: TransportAuto, Port: DefaultPort}
}

// IsGlob reports whether Pattern may match more than one name.
func (i Interface) IsGlob() bool { return strings.ContainsAny(i.Pattern, "*?[") }

// listed returns the names in a Pattern that was meant as a list. A comma in a glob's class makes none.
func (i Interface) listed() []string {
	if before, _, found := strings.Cut(i.Pattern, ","); !found || strings.Count(before, "[") > strings.Count(before, "]") {
		return nil
	}
	return strings.FieldsFunc(i.Pattern, func(r rune) bool { return r == ',' || r == ' ' })
}

// Hint says how to write a Pattern that was meant as a list, and is otherwise empty.
func (i Interface) Hint() string {
	names := i.listed()
	if len(names) == 0 {
		return ""
	}
	for n, name := range names {
		names[n] = fmt.Sprintf("interface %q {}", name)
	}
	return "a block takes one name or glob; write " + strings.Join(names, " and ")
}

// Matches reports whether Pattern covers the interface called name.
func (i Interface) Matches(name string) bool {
	matches, _ := match(i.Pattern, name) // CheckPattern has seen it
	return matches
}

// InterfaceFor returns the settings for the interface called name: those under
// its exact name, else those of the first glob that matches.
func (c Config) InterfaceFor(name string) (Interface, bool) {
	at := slices.IndexFunc(c.Interfaces, func(i Interface) bool { return i.Pattern == name })
	if at < 0 {
		at = slices.IndexFunc(c.Interfaces, func(i Interface) bool { return i.Matches(name) })
	}
	if at < 0 {
		return Interface{}, false
	}
	return c.Interfaces[at], true
}

// AddInterfaces adds names or globs from the command line, with default
// settings. An interface that the file already covers keeps the file's settings.
func (c *Config) AddInterfaces(patterns ...string) error {
	for _, pattern := range patterns {
		if strings.Contains(pattern, "/") || slices.Contains([]string{".hcl", ".json", ".conf"}, path.Ext(pattern)) {
			return fmt.Errorf("%q looks like a file, and the arguments are interfaces; write --config %s", pattern, words.Printable(pattern))
		}
		if names := defaultInterface(pattern).listed(); names != nil {
			return fmt.Errorf("interface %q: put spaces between the names, as in %s", pattern, words.Printable(strings.Join(names, " ")))
		}
		if err := CheckPattern(pattern); err != nil {
			return fmt.Errorf("interface %q: %w", pattern, err)
		}
		added := defaultInterface(pattern)
		if old, covered := c.InterfaceFor(pattern); !covered || added.IsGlob() && old.Pattern != pattern {
			// Clipped, so that a copy of the Config is not written to.
			c.Interfaces = append(slices.Clip(c.Interfaces), added)
		}
	}
	return nil
}

// match is path.Match with the shell's spelling of a negated class as well.
func match(pattern, name string) (bool, error) {
	return path.Match(strings.ReplaceAll(pattern, "[!", "[^"), name)
}

// CheckPattern refuses what is neither an interface's name nor a glob.
func CheckPattern(pattern string) error {
	forbidden := func(r rune) bool { return r == '/' || r == ':' || r == ' ' || !unicode.IsPrint(r) }
	switch _, err := match(pattern, ""); {
	case pattern == "":
		return errors.New(`the name is empty; give one such as "eth0" or "wlan*"`)
	case strings.ContainsFunc(pattern, forbidden):
		return errors.New("a name has no spaces, slashes, colons or control characters; name one interface at a time")
	case err != nil:
		return errors.New("the glob is malformed; use *, ? and classes such as [0-9]")
	case !defaultInterface(pattern).IsGlob() && len(pattern) > maxInterfaceName:
		return fmt.Errorf("no interface has a name of more than %d bytes", maxInterfaceName)
	}
	return nil
}

func (c *Config) decodeInterfaces(root *hclfile.Block) {
	blocks := root.Named("interface", maxInterfaces)
	// Beside an interface that works a list only gets a warning, or an upgrade could take a router off its mesh.
	othersWork := slices.ContainsFunc(blocks, func(b *hclfile.Block) bool { return defaultInterface(b.Label()).Hint() == "" })
	for _, b := range blocks {
		i := defaultInterface(b.Label())
		if err, hint := CheckPattern(i.Pattern), i.Hint(); hint != "" && (err != nil || !othersWork) {
			b.Errorf("", "interface %q: %s", i.Pattern, hint)
		} else if err != nil {
			b.Errorf("", "interface %q: %v", i.Pattern, err)
		}
		hclfile.Set(b, "transport", &i.Transport, hclfile.OneOf(TransportAuto, TransportRaw, TransportUDP))
		hclfile.Set(b, "port", &i.Port, hclfile.Integer[uint16](1, math.MaxUint16))
		i.decodePeers(b)
		hclfile.Set(b, "capacity", &i.Capacity, units.ParseRate)
		hclfile.Set(b, "cost", &i.Cost, hclfile.Integer[uint32](1, maxCost))
		hclfile.Set(b, "backup", &i.Backup, hclfile.Bool)
		for _, key := range []string{"peers", "port"} {
			if i.Transport == TransportRaw && b.Has(key) {
				b.Errorf(key, `%s is for UDP only; remove it, or set transport = "udp"`, key)
			}
		}
		if len(i.Peers)+len(i.NamedPeers) > 0 {
			i.Transport = TransportUDP
		}
		c.Interfaces = append(c.Interfaces, i)
	}
}
