package lab

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"
)

// findPeer looks in the sbin directories too, which are not on a user's PATH.
func findPeer(program, debianPackage string) (string, error) {
	path, err := firstProgram(program, "/usr/local/sbin/"+program, "/usr/sbin/"+program, program)
	if err != nil {
		return "", fmt.Errorf("%w; install Debian's package %s", err, debianPackage)
	}
	return path, nil
}

// BabelType is babeld's type of interface, which chooses its metric.
type BabelType string

// The types of interface.
const (
	BabelWired    BabelType = "wired"    // hop count
	BabelWireless BabelType = "wireless" // ETX
	BabelTunnel   BabelType = "tunnel"   // round-trip time
)

// Babeld runs babeld on every end, watching the carrier. It needs IPv6.
type Babeld struct {
	Type  BabelType     // default: wired
	Hello time.Duration // default: babeld's 4 s
	// Extra is more configuration. It comes after the defaults, and before the interfaces and filters.
	Extra string
}

// Installed returns an error that names the package if babeld is missing.
func (Babeld) Installed() error {
	_, err := findPeer("babeld", "babeld")
	return err
}

// Prepare implements Daemon.
func (b Babeld) Prepare(r *Router) ([]string, error) {
	binary, err := findPeer("babeld", "babeld")
	if err != nil {
		return nil, err
	}
	var config strings.Builder
	fmt.Fprintf(&config, "default type %s", cmp.Or(b.Type, BabelWired))
	if b.Hello > 0 {
		fmt.Fprintf(&config, " hello-interval %.2f", b.Hello.Seconds())
	}
	config.WriteString("\n" + b.Extra + "\n")
	for _, end := range r.Ends {
		fmt.Fprintf(&config, "interface %s\n", end.name)
	}
	for _, addr := range r.Addresses() {
		fmt.Fprintf(&config, "redistribute local ip %s allow\n", hostPrefix(addr))
	}
	config.WriteString("redistribute local deny\n")
	if err := os.WriteFile(r.ConfigPath(), []byte(config.String()), 0o600); err != nil {
		return nil, err
	}
	// No PID file, as one left by a kill would stop the next start.
	return []string{binary, "-l", "-c", r.ConfigPath(), "-I", "", "-S", r.Dir + "/babel-state"}, r.EnableForwarding()
}

// BIRD runs OSPFv3 with default timers and without ECMP, one instance for each
// family. It needs IPv6. It also finds no IPv4 next hop on an unnumbered link,
// so every end gets an address from 100.64.0.0/10, which is not announced.
type BIRD struct {
	BFD bool
}

// Installed returns an error that names the package if BIRD is missing.
func (BIRD) Installed() error {
	_, err := findPeer("bird", "bird2")
	return err
}

const birdCommon = `log stderr { warning, error, fatal, bug };
router id %s;
protocol device {}
`

const birdFamily = `protocol kernel { %[1]s { export all; }; }
protocol ospf v3 {
	ecmp no;
	%[1]s { import all; export none; };
	area 0 {
		stubnet %[2]s;
%[4]s%[3]s	};
}
`

// Prepare implements Daemon.
func (b BIRD) Prepare(r *Router) ([]string, error) {
	binary, err := findPeer("bird", "bird2")
	if err != nil {
		return nil, err
	}
	config, bfd := fmt.Sprintf(birdCommon, nthAddress(Range4, r.Index+1)), "no"
	if b.BFD {
		config, bfd = config+"protocol bfd {}\n", "yes"
	}
	var interfaces strings.Builder
	for _, end := range r.Ends {
		kind := "ptp"
		if end.Link == nil {
			kind = "broadcast"
		}
		fmt.Fprintf(&interfaces, "\t\tinterface %q { type %s; bfd %s; };\n", end.name, kind, bfd)
		if r.IPv4.IsValid() {
			if err := end.Number(); err != nil {
				return nil, err
			}
		}
	}
	for _, addr := range r.Addresses() {
		hidden := ""
		if addr.Is4() {
			hidden = "\t\tstubnet 100.64.0.0/10 { hidden; summary; };\n"
		}
		config += fmt.Sprintf(birdFamily, strings.ToLower(familyOf(addr).String()), hostPrefix(addr), interfaces.String(), hidden)
	}
	if err := os.WriteFile(r.ConfigPath(), []byte(config), 0o600); err != nil {
		return nil, err
	}
	return []string{binary, "-f", "-c", r.ConfigPath(), "-s", r.SocketPath()}, r.EnableForwarding()
}

// Number gives the end an address in a /22 of its medium's own.
func (e *End) Number() error {
	const hostBits, subnets = 10, 1 << 12
	if e.medium.number >= subnets {
		return fmt.Errorf("BIRD can run on at most %d links", subnets)
	}
	n := e.medium.number<<hostBits + slices.Index(e.medium.ends, e) + 1
	return e.AddAddress(netip.PrefixFrom(netip.AddrFrom4([4]byte{100, byte(64 + n>>16), byte(n >> 8), byte(n)}), 32-hostBits))
}
