package config

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"hopd/internal/config/hclfile"
)

// NamedPeer is a peer that is listed by its DNS name.
type NamedPeer struct {
	Host string
	Port uint16
}

func (i *Interface) decodePeers(b *hclfile.Block) {
	type peer struct {
		address netip.AddrPort
		name    NamedPeer
	}
	var peers []peer
	hclfile.SetList(b, "peers", &peers, maxPeers, func(text string) (peer, error) {
		if name, ok := parseNamedPeer(text, i.Port); ok {
			return peer{name: name}, nil
		}
		address, err := i.parsePeer(text)
		return peer{address: address}, err
	})
	for _, p := range withoutRepeats(peers) {
		if p.address.IsValid() {
			i.Peers = append(i.Peers, p.address)
		} else {
			i.NamedPeers = append(i.NamedPeers, p.name)
		}
	}
}

func parseNamedPeer(text string, port uint16) (NamedPeer, bool) {
	host, portText, hasPort := strings.Cut(strings.ToLower(text), ":")
	if hasPort {
		number, err := strconv.ParseUint(portText, 10, 16)
		if port = uint16(number); err != nil || port == 0 {
			return NamedPeer{}, false
		}
	}
	return NamedPeer{host, port}, isHostName(host)
}

// isHostName wants the last label to start with a letter, so that a mistyped address is not taken for a name.
func isHostName(host string) bool {
	const maxName, maxLabel, letters = 253, 63, "abcdefghijklmnopqrstuvwxyz"
	labels := strings.Split(strings.TrimSuffix(host, "."), ".")
	for _, label := range labels {
		if label == "" || len(label) > maxLabel || label[0] == '-' || strings.Trim(label, letters+"0123456789-_") != "" {
			return false
		}
	}
	return len(host) <= maxName && strings.Contains(letters, labels[len(labels)-1][:1])
}

func (i Interface) parsePeer(text string) (netip.AddrPort, error) {
	peer, err := netip.ParseAddrPort(text)
	if err != nil {
		addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]"))
		if err != nil {
			return peer, fmt.Errorf(`%q is not an IP address or a host name; write "192.0.2.1", "[fe80::1]:6771" or "roof.example.org:6771"`, text)
		}
		peer = netip.AddrPortFrom(addr, i.Port)
	}
	addr := peer.Addr().WithZone("").Unmap()
	switch zone := peer.Addr().Zone(); {
	case zone != "" && zone != i.Pattern:
		return peer, fmt.Errorf("%q names another interface; leave out the part from %%", text)
	case addr.IsUnspecified() || addr.IsMulticast() || peer.Port() == 0:
		return peer, fmt.Errorf("%q is not the address and port of one router", text)
	}
	return netip.AddrPortFrom(addr, peer.Port()), nil
}
