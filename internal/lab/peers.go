package lab

import (
	"cmp"
	"fmt"
	"os"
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
	config.WriteString("\n")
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
// family. It needs IPv6, and puts the router's IPv4 address on every end,
// since OSPFv3 takes its IPv4 next hops from there.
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
%[3]s	};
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
			if err := end.AddAddress(hostPrefix(r.IPv4)); err != nil {
				return nil, err
			}
		}
	}
	for _, addr := range r.Addresses() {
		config += fmt.Sprintf(birdFamily, strings.ToLower(familyOf(addr).String()), hostPrefix(addr), interfaces.String())
	}
	if err := os.WriteFile(r.ConfigPath(), []byte(config), 0o600); err != nil {
		return nil, err
	}
	return []string{binary, "-f", "-c", r.ConfigPath(), "-s", r.SocketPath()}, r.EnableForwarding()
}
