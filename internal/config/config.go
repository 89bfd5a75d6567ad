package config

import (
	"net/netip"
	"os"
	"time"

	"hopd/internal/config/hclfile"
	"hopd/internal/node/policy"
	"hopd/proto"
)

// Where things are unless the operator says otherwise.
const (
	DefaultPath     = "/etc/hopd/hopd.hcl"
	DefaultSocket   = "/var/run/hopd.sock"
	DefaultStateDir = "/var/lib/hopd"
)

// Config is a valid configuration with its defaults filled in. It is safe to
// print, and reflect.DeepEqual tells whether any part of it has changed.
type Config struct {
	Name      string
	Algorithm string
	// Settings holds each algorithm's own, by its name. One that is missing has its defaults.
	Settings map[string]proto.Settings

	Announce []netip.Prefix // without repeats, in the order of the file
	// AnnounceSet tells `announce = []` (nothing) from no such line (the
	// router's own addresses).
	AnnounceSet bool
	// OnDemand is where algorithms that work on demand look for routes. The others ignore it.
	OnDemand []netip.Prefix

	// NoRelay keeps other routers' traffic away.
	NoRelay bool

	Socket      string
	SocketGroup string // a name or number, not looked up; empty for root alone
	StateDir    string

	HelloInterval time.Duration
	DeadTime      time.Duration
	ProbeInterval time.Duration
	FastFailover  bool

	Interfaces []Interface

	Keys           []Key
	AcceptUnsigned bool

	Gateway      Gateway
	DefaultRoute DefaultRoute

	Kernel Kernel
	Log    Log

	Import, Export policy.Filter
	// AllowLocal lets the mesh's routes into these parts of the router's own networks.
	AllowLocal []netip.Prefix
	// Anycast is what several routers may announce without a warning.
	Anycast      []netip.Prefix
	Redistribute []Redistribute

	Messages Messages

	listing *hclfile.Listing
}

// Default returns the configuration of an empty file.
func Default() Config {
	const helloInterval = 6 * time.Second
	host, _ := os.Hostname() // nameFromHost has an answer for an empty one
	return Config{
		Name:          nameFromHost(host),
		Algorithm:     "link-state",
		Socket:        DefaultSocket,
		StateDir:      DefaultStateDir,
		HelloInterval: helloInterval,
		DeadTime:      defaultDeadTime(helloInterval),
		ProbeInterval: 40 * time.Millisecond,
		FastFailover:  true,
		Messages:      defaultMessages(),
		DefaultRoute:  defaultDefaultRoute(),
		Kernel:        Kernel{Table: MainTable, Protocol: 104, Metric: 4096, Multipath: true, Sysctls: true},
		Log:           Log{Target: LogAuto, Level: LogInfo},
	}
}

func defaultDeadTime(helloInterval time.Duration) time.Duration {
	return max(20*time.Second, 3*helloInterval)
}
