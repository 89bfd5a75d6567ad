package doctor

import (
	"os"
	"slices"
	"strconv"
	"strings"
)

// setting reads a sysctl below net. It is -1 if there is none.
func (e *examination) setting(path string) int {
	value, known := e.settings[path]
	if known {
		return value
	}
	text, _ := os.ReadFile("/proc/sys/net/" + path) // which then fails to parse
	value, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		value = -1
	}
	if e.settings == nil {
		e.settings = map[string]int{}
	}
	e.settings[path] = value
	return value
}

// assignment spells a setting for sysctl, which swaps dots and slashes.
func assignment(path, value string) string {
	return "net." + strings.NewReplacer("/", ".", ".", "/").Replace(path) + "=" + value
}

func (e *examination) checkSettings() {
	if e.SetsSysctls && len(e.inUse()) == 0 {
		return // hopd sets them as it opens an interface, and the lack of one is a finding already
	}
	all := e.setting("ipv4/ip_forward")
	if all < 0 {
		e.unseen("forwarding and reverse-path filtering are not checked: /proc/sys/net cannot be read")
		return
	}
	var closed, filtered, open, unfilter []string
	if all == 0 {
		open = append(open, assignment("ipv4/ip_forward", "1"))
	}
	allFilter := e.setting("ipv4/conf/all/rp_filter")
	if allFilter > 0 {
		unfilter = append(unfilter, assignment("ipv4/conf/all/rp_filter", "0"))
	}
	entrances := e.inUse()
	for _, lan := range e.LANs {
		if !isIPv6(lan.Prefix) {
			entrances = append(entrances, lan.Interface)
		}
	}
	for _, name := range entrances {
		// The interface that a packet arrives on decides; ip_forward only sets them all.
		if path := "ipv4/conf/" + name + "/forwarding"; e.setting(path) == 0 {
			if closed = append(closed, name); all != 0 {
				open = append(open, assignment(path, "1"))
			}
		}
	}
	for _, name := range e.inUse() {
		path := "ipv4/conf/" + name + "/rp_filter"
		if e.setting(path) > 0 {
			unfilter = append(unfilter, assignment(path, "0"))
		}
		if max(allFilter, e.setting(path)) > 0 {
			filtered = append(filtered, name)
		}
	}
	if len(closed) > 0 {
		e.find("forwarding", "IPv4 forwarding is off on "+strings.Join(closed, ", ")+", so traffic through this router is dropped", e.mendSettings(open...))
	}
	if path := "ipv6/conf/all/forwarding"; e.hasIPv6() && e.setting(path) == 0 {
		e.find("forwarding", "IPv6 forwarding is off, so traffic through this router is dropped", e.mendSettings(assignment(path, "1")))
	}
	if len(filtered) > 0 {
		e.find("rp-filter", "reverse-path filtering is on for "+strings.Join(filtered, ", ")+
			", so packets that come by another path than the way back are dropped", e.mendSettings(unfilter...))
	}
	e.checkIPv6()
}

func (e *examination) checkIPv6() {
	for _, name := range e.inUse() {
		if path := "ipv6/conf/" + name + "/disable_ipv6"; e.setting(path) == 1 && slices.ContainsFunc(e.Announced, isIPv6) {
			e.find("ipv6-off", "this router announces IPv6, which is off on "+name, "run 'sysctl -w "+assignment(path, "0")+"'")
		}
	}
}

func (e *examination) mendSettings(assignments ...string) string {
	command := "run 'sysctl -w " + strings.Join(assignments, " ") + "'"
	switch {
	case !e.SetsSysctls:
		return command + " and put the same in /etc/sysctl.conf, or leave it to hopd with sysctls = true"
	case !e.Running:
		return "start the agent, which sets this itself, or " + command
	}
	return command + ". hopd sets this as it starts, so look for what undid it: /etc/sysctl.d, a network manager, or a read-only /proc/sys"
}
