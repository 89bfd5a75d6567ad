package fib

import (
	"errors"
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"hopd/internal/host/rtnl"
)

// kernel is what the reconciler needs of an rtnl.Conn.
type kernel interface {
	AddRoute(rtnl.Route) error
	ReplaceRoute(rtnl.Route) error
	DeleteRoute(rtnl.Route) error
	Routes(func(rtnl.Route)) error
	AddNeighbor(rtnl.Neighbor) error
	ReplaceNeighbor(rtnl.Neighbor) error
	DeleteNeighbor(rtnl.Neighbor) error
	Neighbors(func(rtnl.Neighbor)) error
	LinkName(index int32) string
}

type family uint8

const (
	ipv4 family = iota
	ipv6
)

func familyOf(a netip.Addr) family {
	if a.Is4() {
		return ipv4
	}
	return ipv6
}

func (f family) String() string { return [...]string{"IPv4", "IPv6"}[f] }

// features starts as a guess, and loses whatever the kernel then refuses.
type features struct {
	ipv6       bool
	multipath  [2]bool
	resilient  bool
	noSubtrees bool
}

func detectFeatures() features {
	var name unix.Utsname
	_ = unix.Uname(&name) // an empty release counts as an old kernel
	fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		unix.Close(fd)
	}
	return featuresOf(unix.ByteSliceToString(name.Release[:]), !rtnl.Unsupported(err))
}

// Older kernels accept multipath routes too, but IPv4 then reorders flows and
// IPv6 ignores the weights. Only the version tells.
func featuresOf(release string, hasIPv6 bool) features {
	var major, minor int
	_, _ = fmt.Sscanf(release, "%d.%d", &major, &minor)
	since := func(a, b int) bool { return major > a || major == a && minor >= b }
	return features{ipv6: hasIPv6, multipath: [2]bool{since(4, 4), hasIPv6 && since(4, 16)}, resilient: since(5, 13)}
}

func linkGone(err error) bool {
	return errors.Is(err, unix.ENETDOWN) || errors.Is(err, unix.ENODEV)
}

func alreadyGone(err error) bool {
	return errors.Is(err, unix.ESRCH) || errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENODEV)
}
