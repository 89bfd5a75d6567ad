package firewall

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A legacyFamily says where the fields of struct ipt_entry or ip6t_entry are.
type legacyFamily struct {
	command, list string
	domain, level int
	addressSize   int
	flagsAt       int // the inversions follow
	gotoFlag      uint8
	offsetsAt     int // of the target, and of the next entry
}

var legacyFamilies = []legacyFamily{
	{"iptables", "ip_tables_names", unix.AF_INET, unix.IPPROTO_IP, 4, 82, 2, 88},
	{"ip6tables", "ip6_tables_names", unix.AF_INET6, unix.IPPROTO_IPV6, 16, 131, 4, 140},
}

const (
	getInfo, getEntries = 64, 65
	// extensionHeader holds the size, name and revision of a match or a target.
	extensionHeader = 32
)

var hookNames = [...]string{unix.NF_INET_PRE_ROUTING: "PREROUTING", unix.NF_INET_FORWARD: "FORWARD", unix.NF_INET_POST_ROUTING: "POSTROUTING"}

var errLayout = errors.New("they are in an unknown layout")

// counterAlignment is that of the 64-bit counters in the kernel's structures.
func counterAlignment(size int) int {
	if runtime.GOARCH == "386" {
		return size
	}
	return (size + 7) &^ 7
}

// read asks only for tables that are loaded, since asking for another would load it.
func (f legacyFamily) read(hook hook) (filters []*Filter, err error) {
	loaded, err := os.ReadFile("/proc/thread-self/net/" + f.list)
	if errors.Is(err, fs.ErrNotExist) {
		loaded, err = os.ReadFile("/proc/net/" + f.list) // before Linux 3.17
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	tables := []string{"mangle"}
	if hook.nat {
		tables = []string{"nat"}
	} else if hook.number == unix.NF_INET_FORWARD {
		tables = append(tables, "filter")
	}
	for _, table := range tables {
		if slices.Contains(strings.Fields(string(loaded)), table) {
			filter, err := f.readTable(table, hook.number)
			if err != nil {
				return filters, err
			}
			filters = append(filters, filter)
		}
	}
	return filters, err
}

func (f legacyFamily) readTable(table string, hook uint32) (*Filter, error) {
	fd, err := unix.Socket(f.domain, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	get := func(option int, into []byte) error {
		copy(into, table)
		size := uint32(len(into))
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), uintptr(f.level), uintptr(option), uintptr(unsafe.Pointer(&into[0])), uintptr(unsafe.Pointer(&size)), 0)
		if errno != 0 {
			return errno
		}
		return nil
	}
	info := make([]byte, 84) // struct ipt_getinfo
	if err := get(getInfo, info); err != nil {
		return nil, err
	}
	start, policy, size := native.Uint32(info[36+4*hook:]), native.Uint32(info[56+4*hook:]), native.Uint32(info[80:])
	header := counterAlignment(36)
	entries := make([]byte, header+int(size))
	native.PutUint32(entries[32:], size)
	if err := get(getEntries, entries); err != nil {
		return nil, err
	}
	return f.parse(table, hookNames[hook], entries[header:], int(start), int(policy))
}

// parse cuts the entries into chains: the hook's from start to its policy, and the user's, each after a heading.
func (f legacyFamily) parse(table, name string, entries []byte, start, policy int) (*Filter, error) {
	chains := map[int]*chain{}
	chainAt := func(offset int) *chain {
		if chains[offset] == nil {
			chains[offset] = &chain{}
		}
		return chains[offset]
	}
	command := f.command + " -t " + table
	filter := &Filter{ipv4: f.addressSize == 4, ipv6: f.addressSize == 16, start: chainAt(start), opening: command + " -I FORWARD -i %s -o %s -j ACCEPT"}
	filter.start.name = "chain " + name + " of legacy " + command
	matchesAt := counterAlignment(f.offsetsAt+8) + 16
	current := &chain{}
	for at, size := 0, 0; at < len(entries); at += size {
		entry := entries[at:]
		if len(entry) < matchesAt {
			return nil, errLayout
		}
		targetAt := int(native.Uint16(entry[f.offsetsAt:]))
		if size = int(native.Uint16(entry[f.offsetsAt+2:])); size > len(entry) || targetAt < matchesAt || targetAt+extensionHeader > size {
			return nil, errLayout
		}
		if at == start {
			current = filter.start
		}
		target, data := text(entry[targetAt+2:targetAt+31]), entry[targetAt+extensionHeader:size]
		v := verdict{ends: targetExtension(target)}
		filter.Offloads = filter.Offloads || target == "FLOWOFFLOAD"
		if target == "" && len(data) >= 4 {
			v = standardVerdict(int(int32(native.Uint32(data))), at+size, entry[f.flagsAt]&f.gotoFlag != 0, chainAt)
		}
		switch {
		case target == "ERROR":
			current = chainAt(at + size)
			current.name = "chain " + text(data) + " of legacy " + command
		case at == policy:
			filter.drops, current = v.ends == dropped, &chain{}
		default:
			matches := entry[matchesAt:targetAt]
			current.rules = append(current.rules, func(p *Packet) (truth, verdict) { return min(matchExtensions(p, matches), f.matchHeader(entry, p)), v })
		}
	}
	return filter, nil
}

// standardVerdict reads a negated verdict of netfilter, or the offset to jump to.
func standardVerdict(code, next int, isGoto bool, chainAt func(int) *chain) verdict {
	const drop, accept, queue = -1, -2, -4
	switch {
	case code == drop:
		return verdict{ends: dropped}
	case code == accept:
		return verdict{ends: accepted}
	case code == queue:
		return verdict{ends: accepted | dropped}
	case code < 0:
		return verdict{ends: returned}
	case code == next: // a rule without a target
		return verdict{ends: goesOn}
	case isGoto:
		return verdict{returned, chainAt(code)}
	}
	return verdict{goesOn, chainAt(code)}
}

func matchExtensions(p *Packet, list []byte) truth {
	result := yes
	for len(list) >= extensionHeader {
		size := int(native.Uint16(list))
		if size < extensionHeader || size > len(list) {
			return min(result, maybe)
		}
		result, list = min(result, matchExtension(p, text(list[2:31]), list[31], list[extensionHeader:size])), list[size:]
	}
	return result
}

// matchHeader judges struct ipt_ip or ip6t_ip6.
func (f legacyFamily) matchHeader(entry []byte, p *Packet) truth {
	const notIn, notOut, notSource, notDestination, notFragment, notProtocol = 0x01, 0x02, 0x08, 0x10, 0x20, 0x40
	n, inverted := f.addressSize, entry[f.flagsAt+1]
	// masked compares a field under its mask. The packet's value may be unknown.
	masked := func(value []byte, at, maskAt, size int, inversion uint8) truth {
		result := yes
		for i, mask := range entry[maskAt : maskAt+size] {
			if mask != 0 && value == nil {
				return maybe
			} else if mask != 0 && (value[i]^entry[at+i])&mask != 0 {
				result = no
			}
		}
		return result.negatedIf(inverted&inversion != 0)
	}
	result := min(
		masked(p.Source.AsSlice(), 0, 2*n, n, notSource), masked(p.Destination.AsSlice(), n, 3*n, n, notDestination),
		masked(p.In.paddedName(), 4*n, 4*n+32, 16, notIn), masked(p.Out.paddedName(), 4*n+16, 4*n+48, 16, notOut),
	)
	if protocol := native.Uint16(entry[4*n+64:]); protocol != 0 {
		result = min(result, truthOf(protocol == unix.IPPROTO_TCP).negatedIf(inverted&notProtocol != 0))
	}
	if fragmentsOnly := !p.IPv6 && entry[f.flagsAt]&1 != 0; fragmentsOnly {
		result = min(result, no.negatedIf(inverted&notFragment != 0))
	}
	return result
}
