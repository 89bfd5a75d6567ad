// Package firewall reads the kernel's forwarding rules, of nftables and of
// legacy iptables, and works out what they would do to a packet. It sends none.
//
// A rule that it cannot judge is followed both ways, so an answer is either
// certain or says that it is not. The libraries for these rules would not fit
// a small router.
package firewall

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"golang.org/x/sys/unix"
)

// Fate is what becomes of a packet.
type Fate uint8

// The fates.
const (
	Passed Fate = iota
	Dropped
	Uncertain
)

// Filter is one chain on the forward hook. A packet must pass them all.
type Filter struct {
	ipv4, ipv6 bool
	start      *chain
	drops      bool // by its policy
	// opening is a command, with places for the two interfaces.
	opening string
	// Late means that it comes after the translation of sources.
	Late bool
	// Offloads means that it has OpenWrt's FLOWOFFLOAD target, which sends directly by every Ethernet or Wi-Fi device.
	Offloads bool
}

type chain struct {
	name  string // with its table
	rules []rule
}

// A rule says whether it applies to a packet, and what it then does.
type rule func(*Packet) (truth, verdict)

// The truths are ordered, so that min is "and".
type truth uint8

const (
	no truth = iota
	maybe
	yes
)

func truthOf(holds bool) truth {
	if holds {
		return yes
	}
	return no
}

func (t truth) negatedIf(negate bool) truth {
	if negate {
		return yes - t
	}
	return t
}

// ends is a set of the ways in which a packet may leave a rule or a chain.
type ends uint8

const (
	accepted ends = 1 << iota
	dropped
	returned
	goesOn
	// translated ends a chain of NAT, where nothing is dropped.
	translated = dropped
)

// A verdict ends as it says. With a chain, that is how it ends if the chain returns.
type verdict struct {
	ends  ends
	chain *chain
}

// Read returns the filters of the calling thread's network namespace, and says which it could not read.
func Read() (filters []*Filter, errs []error) { return read(hook{number: unix.NF_INET_FORWARD}) }

// ReadAround is as Read, for the chains that come before routing, and after forwarding.
func ReadAround() (before, after []*Filter) {
	before, _ = read(hook{number: unix.NF_INET_PRE_ROUTING})
	after, _ = read(hook{number: unix.NF_INET_POST_ROUTING})
	return before, after
}

type hook struct {
	number uint32
	nat    bool // its chains of NAT, instead of those that filter
}

// NAT is the chains that may translate a packet's source.
type NAT []*Filter

// ReadNAT is as Read.
func ReadNAT() (NAT, []error) { return read(hook{unix.NF_INET_POST_ROUTING, true}) }

// MayTranslate is false only if the packet is sure to keep its source.
func (n NAT) MayTranslate(p Packet) bool {
	return slices.ContainsFunc(n, func(f *Filter) bool { fate, _ := f.Judge(p); return fate != Passed })
}

func read(hook hook) (filters []*Filter, errs []error) {
	filters, err := readNftables(hook)
	if err != nil {
		errs = append(errs, fmt.Errorf("the rules of nftables are not checked: %w", needsRoot(err)))
	}
	for _, family := range legacyFamilies {
		more, err := family.read(hook)
		if filters = append(filters, more...); err != nil {
			errs = append(errs, fmt.Errorf("the rules of legacy %s are not checked: %w", family.command, needsRoot(err)))
		}
	}
	return filters, errs
}

func needsRoot(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return errors.New("only root can read them")
	}
	return err
}

// Judge follows a packet through the filter, and names a place that drops it.
func (f *Filter) Judge(p Packet) (fate Fate, where string) {
	if p.IPv6 && !f.ipv6 || !p.IPv6 && !f.ipv4 {
		return Passed, ""
	}
	w := walk{packet: &p, known: map[*chain]ends{}}
	result := w.through(f.start)
	if result&returned != 0 {
		if result &^= returned; f.drops {
			result, w.where = result|dropped, "the policy of "+f.start.name
		} else {
			result |= accepted
		}
	}
	switch result {
	case accepted:
		return Passed, ""
	case dropped:
		return Dropped, w.where
	default:
		return Uncertain, w.where
	}
}

// Opening is a command that makes the filter pass a packet.
func (f *Filter) Opening(p Packet) string {
	return fmt.Sprintf(f.opening, p.In.Name, p.Out.Name)
}

type walk struct {
	packet *Packet
	known  map[*chain]ends
	where  string
}

func (w *walk) through(c *chain) (result ends) {
	if known, ok := w.known[c]; ok {
		return known
	}
	w.known[c] = accepted | dropped // the kernel allows no loop, but the rules may change while they are read
	defer func() { w.known[c] = result }()
	for i, r := range c.rules {
		applies, v := r(w.packet)
		if applies == no {
			continue
		}
		outcome := v.ends
		if v.chain != nil {
			if outcome = w.through(v.chain); outcome&returned != 0 {
				outcome = outcome&^returned | v.ends
			}
		} else if outcome&dropped != 0 {
			w.where = fmt.Sprintf("rule %d of %s", i+1, c.name)
		}
		if result |= outcome &^ goesOn; applies == yes && outcome&goesOn == 0 {
			return result
		}
	}
	return result | returned
}
