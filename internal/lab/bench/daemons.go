package bench

import (
	"slices"
	"time"

	"hopd/internal/lab"
)

type peer interface {
	lab.Daemon
	Installed() error
}

type daemon struct {
	name, title string
	peer        peer // nil for hopd and static
	// rejoin is how long it may take to use a healed link again, if that is long: about a hello period.
	rejoin time.Duration
}

var (
	hopd               = daemon{name: "hopd", title: "hopd"}
	static             = daemon{name: "static", title: "Static routes of least time"}
	babeld             = daemon{"babeld", "babeld", lab.Babeld{}, 8 * time.Second}
	babeldFast         = daemon{"babeld-fast", "babeld, hello 0.2 s", lab.Babeld{Hello: 200 * time.Millisecond}, 0}
	babeldRTT          = daemon{"babeld-rtt", "babeld with its RTT metric (`type tunnel`)", lab.Babeld{Type: lab.BabelTunnel}, 0}
	babeldWireless     = daemon{"babeld-wireless", "babeld, `type wireless`", lab.Babeld{Type: lab.BabelWireless}, 0}
	babeldWirelessFast = daemon{"babeld-wireless-fast", "babeld, wireless, hello 0.5 s", lab.Babeld{Type: lab.BabelWireless, Hello: time.Second / 2}, 0}
	bird               = daemon{"bird", "BIRD OSPF", lab.BIRD{}, 10 * time.Second}
	birdBFD            = daemon{"bird-bfd", "BIRD OSPF with BFD", lab.BIRD{BFD: true}, 10 * time.Second}

	daemons     = []daemon{hopd, babeld, babeldFast, babeldRTT, babeldWireless, babeldWirelessFast, bird, birdBFD, amongBabeld, static}
	wifiDaemons = []daemon{hopd, babeldWireless, babeldWirelessFast}
	gridDaemons = []daemon{hopd, babeld, babeldFast, bird, birdBFD}
)

// DaemonNames lists what can be measured.
func DaemonNames() (names []string) {
	for _, d := range daemons {
		names = append(names, d.name)
	}
	return names
}

func daemonNamed(name string) daemon { return daemons[slices.Index(DaemonNames(), name)] }

func (d daemon) installed() error {
	if d.peer == nil {
		return nil
	}
	return d.peer.Installed()
}
