package agent

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"hopd/internal/config"
	"hopd/internal/node/sense"
)

const (
	// A peer without a working link is looked up at gaps that double between these.
	firstLookupGap, lastLookupGap = time.Second, 16 * time.Second
	lookupTimeout                 = 10 * time.Second
	maxAddressesOfName            = 4
)

// A peerName is what the resolver last said of a name in peers.
type peerName struct {
	addresses []netip.AddrPort
	problem   string // why the last lookup failed
	stop      context.CancelFunc
}

// followPeerNames keeps one goroutine for each name in the configuration.
func (a *agent) followPeerNames() {
	wanted := map[config.NamedPeer]*peerName{}
	for _, c := range a.config.Interfaces {
		for _, name := range c.NamedPeers {
			if wanted[name] == nil {
				wanted[name] = a.peerNames[name]
			}
			if wanted[name] == nil {
				ctx, stop := context.WithCancel(context.Background())
				wanted[name] = &peerName{stop: stop}
				go a.followPeerName(ctx, name, wanted[name])
			}
		}
	}
	for name, p := range a.peerNames {
		if wanted[name] == nil {
			p.stop()
		}
	}
	a.peerNames = wanted
}

func (a *agent) followPeerName(ctx context.Context, name config.NamedPeer, p *peerName) {
	gap, up := firstLookupGap, false
	for a.do(func() { up = a.linkedTo(p.addresses) }) {
		wait := firstLookupGap
		if up {
			gap = firstLookupGap
		} else {
			addresses, err := lookUp(ctx, name)
			a.do(func() {
				if ctx.Err() == nil {
					a.notePeerName(name, p, addresses, err)
				}
			})
			wait, gap = gap, min(2*gap, lastLookupGap)
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

func (a *agent) linkedTo(addresses []netip.AddrPort) bool {
	for l := range a.node.Links() {
		if slices.Contains(addresses, l.Addr().UDP) && l.Details(a.now()).State == sense.Up {
			return true
		}
	}
	return false
}

func lookUp(ctx context.Context, name config.NamedPeer) (peers []netip.AddrPort, err error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name.Host)
	for _, addr := range found {
		if addr = addr.Unmap().WithZone(""); addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast() {
			peers = append(peers, netip.AddrPortFrom(addr, name.Port))
		}
	}
	if err == nil && len(peers) == 0 {
		err = fmt.Errorf("%s is no other router's address", found)
	}
	slices.SortFunc(peers, netip.AddrPort.Compare)
	return peers[:min(len(peers), maxAddressesOfName)], err
}

// notePeerName keeps the old addresses after a failure: the resolver may lie beyond the lost peer.
func (a *agent) notePeerName(name config.NamedPeer, p *peerName, addresses []netip.AddrPort, err error) {
	if err != nil {
		known := p.problem != ""
		if p.problem = fmt.Sprintf("peer %s cannot be resolved: %v", name.Host, err); !known {
			a.warn("peer-name", p.problem+"; hopd keeps trying")
		}
		return
	}
	if p.problem = ""; !slices.Equal(addresses, p.addresses) {
		p.addresses = addresses
		a.inform("peer-name", fmt.Sprintf("peer %s is at %s", name.Host, addresses))
		a.syncInterfaces()
	}
}

// peersOf lists an interface's peers, as far as their addresses are known.
func (a *agent) peersOf(c config.Interface) []netip.AddrPort {
	peers := slices.Clone(c.Peers)
	for _, name := range c.NamedPeers {
		for _, peer := range a.peerNames[name].addresses {
			if !slices.Contains(peers, peer) {
				peers = append(peers, peer)
			}
		}
	}
	return peers
}
