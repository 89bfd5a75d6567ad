package config

import (
	"fmt"
	"math"
	"net/netip"
	"strings"

	"hopd/internal/config/hclfile"
	"hopd/internal/node/policy"
)

// MainTable is the number of the kernel's main routing table.
const MainTable = 254

const (
	localTable = 255
	// The rules for gateways come after it.
	lastRulePriority = 32759
	// Lower route protocols are the kernel's and the administrator's, and hopd
	// removes any route with its own number that it does not want.
	firstFreeProtocol = 5
)

// Kernel says how routes go into the kernel.
type Kernel struct {
	Table    uint32
	Protocol uint8
	Metric   uint32
	// RulePriority, unless zero, has hopd keep a policy rule that leads to Table.
	RulePriority uint32
	// The preferred sources; an invalid one is to be chosen from the announced addresses.
	Source4, Source6 netip.Addr
	Multipath        bool
	Sysctls          bool
}

func (k *Kernel) decode(b *hclfile.Block) {
	hclfile.Set(b, "table", &k.Table, parseTable)
	hclfile.Set(b, "protocol", &k.Protocol, parseOwnProtocol)
	// IPv6 turns a metric of 0 into 1024, after which the route would look foreign.
	hclfile.Set(b, "metric", &k.Metric, hclfile.Integer[uint32](1, math.MaxUint32))
	if hclfile.Set(b, "rule_priority", &k.RulePriority, hclfile.Integer[uint32](1, lastRulePriority)) && k.Table == MainTable {
		b.Errorf("rule_priority", "rule_priority: the main table has its rule already; remove this, or set another table")
	}
	hclfile.Set(b, "multipath", &k.Multipath, hclfile.Bool)
	hclfile.Set(b, "sysctls", &k.Sysctls, hclfile.Bool)

	var sources []netip.Addr
	hclfile.SetList(b, "source", &sources, 2, parseSource)
	for _, addr := range sources {
		slot := &k.Source6
		if addr.Is4() {
			slot = &k.Source4
		}
		if slot.IsValid() {
			b.Errorf("source", "source: %s and %s are of one family; give at most one IPv4 and one IPv6 address", *slot, addr)
		}
		*slot = addr
	}
}

func parseTable(text string) (uint32, error) {
	if strings.EqualFold(text, "main") {
		return MainTable, nil
	}
	table, err := hclfile.Integer[uint32](1, math.MaxUint32)(text)
	if err != nil {
		return 0, fmt.Errorf(`%w, nor "main"`, err)
	}
	if table == localTable {
		return 0, fmt.Errorf("%d is the kernel's table of local addresses; choose another", table)
	}
	return table, nil
}

func parseOwnProtocol(text string) (uint8, error) {
	protocol, err := hclfile.Integer[uint8](firstFreeProtocol, math.MaxUint8)(text)
	if err != nil {
		return 0, fmt.Errorf("%w (lower ones mark the system's own routes)", err)
	}
	return protocol, nil
}

func parseSource(text string) (netip.Addr, error) {
	p, err := ParsePrefix(text)
	if err != nil || !p.IsSingleIP() || policy.Martian(p) {
		return netip.Addr{}, fmt.Errorf(`%q is not one routable address; write it as in "10.77.0.3"`, text)
	}
	return p.Addr(), nil
}
