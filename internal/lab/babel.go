package lab

import (
	"fmt"
	"os"
	"time"
)

// BIRDBabel runs BIRD's Babel on every end. Before 2.13 it knows no IPv4 routes
// through IPv6 next hops, so its links must be numbered; see End.Number.
type BIRDBabel struct {
	Hello     time.Duration // default: 4 s
	Interface string        // more options for each interface, such as keys
}

// Installed returns an error that names the package if BIRD is missing.
func (BIRDBabel) Installed() error { return BIRD{}.Installed() }

const birdBabel = `ipv6 sadr table sadr6;
protocol direct { ipv4; ipv6 sadr; interface "lo"; }
protocol kernel { ipv4 { export where source = RTS_BABEL; }; }
protocol kernel { ipv6 sadr { export where source = RTS_BABEL; }; }
protocol babel {
	randomize router id yes;
	ipv4 { import all; export all; };
	ipv6 sadr { import all; export all; };
	interface "eth*" { type wired; %s };
}
`

// Prepare implements Daemon.
func (b BIRDBabel) Prepare(r *Router) ([]string, error) {
	binary, err := findPeer("bird", "bird2")
	if err != nil {
		return nil, err
	}
	if b.Hello > 0 {
		b.Interface += fmt.Sprintf(" hello interval %d ms;", b.Hello.Milliseconds())
	}
	config := fmt.Sprintf(birdCommon, nthAddress(Range4, r.Index+1)) + fmt.Sprintf(birdBabel, b.Interface)
	if err := os.WriteFile(r.ConfigPath(), []byte(config), 0o600); err != nil {
		return nil, err
	}
	return []string{binary, "-f", "-c", r.ConfigPath(), "-s", r.SocketPath()}, r.EnableForwarding()
}
