package trial

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"hopd/internal/lab"
	"hopd/internal/node"
)

type peer interface {
	lab.Daemon
	Installed() error
}

var peers = map[string]peer{
	"babeld":               lab.Babeld{Type: lab.BabelWired},
	"babeld-wireless":      lab.Babeld{Type: lab.BabelWireless},
	"babeld-wireless-fast": lab.Babeld{Type: lab.BabelWireless, Hello: time.Second / 2},
	"bird":                 lab.BIRD{},
	"bird-bfd":             lab.BIRD{BFD: true},
}

// PeerNames lists the other routing daemons that can take hopd's place on real kernels.
func PeerNames() []string { return slices.Sorted(maps.Keys(peers)) }

// IsPeer reports whether name is among PeerNames.
func IsPeer(name string) bool { return peers[name] != nil }

// Check refuses a name that is neither an algorithm nor an installed peer.
func Check(name string) error {
	if IsPeer(name) {
		return peers[name].Installed()
	}
	if err := node.CheckAlgorithm(name); err != nil {
		return fmt.Errorf("%w; or, on real kernels, from %s", err, strings.Join(PeerNames(), ", "))
	}
	return nil
}

// Peer returns the daemon of a name among PeerNames.
func Peer(name string) lab.Daemon { return peers[name] }
