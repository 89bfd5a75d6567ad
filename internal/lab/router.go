package lab

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const loopbackIndex = 1

// The ranges that routers' host addresses come from.
var (
	Range4 = netip.MustParsePrefix("10.77.0.0/16")
	Range6 = netip.MustParsePrefix("fd77::/64")
)

// RouterOption takes something away from a router.
type RouterOption int

const (
	// NoIPv6 disables IPv6 on every interface.
	NoIPv6 RouterOption = iota + 1
	// NoAddress leaves the router without host addresses.
	NoAddress
)

// Router is a namespace with host addresses on its loopback. Forwarding is off
// until its daemon turns it on.
type Router struct {
	*Namespace
	Name       string
	Index      int        // in Lab.Routers
	IPv4, IPv6 netip.Addr // 10.77.0.1 and fd77::1 for index 0; invalid if absent
	Ends       []*End     // eth0, eth1 and so on
	Dir        string     // for its configuration, state and log

	lab     *Lab
	process *Process
}

// AddRouter adds a router without links.
func (l *Lab) AddRouter(name string, options ...RouterOption) (*Router, error) {
	r := &Router{Name: name, Index: len(l.Routers), lab: l}
	// Names may be long or hold slashes, and a socket's path must be short.
	r.Dir = filepath.Join(l.dir, strconv.Itoa(r.Index))
	err := l.change(func() (err error) {
		if l.Router(name) != nil || r.Index == maxRouters {
			return fmt.Errorf("a lab holds at most %d routers, each with its own name", maxRouters)
		}
		if r.Namespace, err = newNamespace(); err != nil {
			return err
		}
		if err := r.configure(options); err != nil {
			r.close()
			return err
		}
		l.Routers = append(l.Routers, r)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("router %q: %w", name, err)
	}
	return r, nil
}

func (r *Router) configure(options []RouterOption) error {
	// A new namespace copies the machine's IPv4 settings, so they are reset.
	// Address detection and solicitations would only add delay and chatter.
	settings := map[string]string{"net/ipv4/ip_forward": "0"}
	for _, scope := range []string{"all", "default"} {
		settings["net/ipv4/conf/"+scope+"/rp_filter"] = "0"
		settings["net/ipv6/conf/"+scope+"/accept_dad"] = "0"
		settings["net/ipv6/conf/"+scope+"/router_solicitations"] = "0"
		if slices.Contains(options, NoIPv6) {
			settings["net/ipv6/conf/"+scope+"/disable_ipv6"] = "1"
		}
	}
	if err := r.setPresentSysctls(settings); err != nil {
		return err
	}
	if err := r.Netlink.LinkSetUp(device(loopbackIndex)); err != nil {
		return err
	}
	if !slices.Contains(options, NoAddress) {
		r.IPv4 = nthAddress(Range4, r.Index+1)
		if disabled, _ := r.Sysctl("net.ipv6.conf.lo.disable_ipv6"); disabled == "0" {
			r.IPv6 = nthAddress(Range6, r.Index+1)
		}
	}
	for _, addr := range r.Addresses() {
		if err := r.AddAddress(hostPrefix(addr)); err != nil {
			return err
		}
	}
	return os.MkdirAll(r.Dir, 0o700)
}

func nthAddress(within netip.Prefix, n int) netip.Addr {
	b := within.Addr().AsSlice()
	b[len(b)-2], b[len(b)-1] = byte(n>>8), byte(n)
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

func hostPrefix(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

func (r *Router) String() string { return r.Name }

// Addresses lists the host addresses that the lab gave the router.
func (r *Router) Addresses() []netip.Addr {
	return slices.DeleteFunc([]netip.Addr{r.IPv4, r.IPv6}, func(a netip.Addr) bool { return !a.IsValid() })
}

// AddAddress puts another address on the loopback.
func (r *Router) AddAddress(prefix netip.Prefix) error { return r.addAddress(loopbackIndex, prefix) }

func (r *Router) addAddress(index int, prefix netip.Prefix) error {
	link, err := r.Netlink.LinkByIndex(index)
	if err != nil {
		return err
	}
	if err := r.Netlink.AddrReplace(link, &netlink.Addr{IPNet: ipNet(prefix), Flags: unix.IFA_F_NODAD}); err != nil {
		return fmt.Errorf("adding %s to %s: %w", prefix, link.Attrs().Name, err)
	}
	return nil
}

// EnableForwarding is for static routes and daemons that do not do it themselves.
func (r *Router) EnableForwarding() error {
	return r.setPresentSysctls(map[string]string{"net/ipv4/ip_forward": "1", "net/ipv6/conf/all/forwarding": "1"})
}

// Counters sums the counters of the router's ends.
func (r *Router) Counters() (Counters, error) {
	var sum Counters
	for _, end := range r.Ends {
		c, err := end.Counters()
		if err != nil {
			return Counters{}, err
		}
		sum = Counters{sum.TxBytes + c.TxBytes, sum.TxFrames + c.TxFrames, sum.RxBytes + c.RxBytes, sum.RxFrames + c.RxFrames}
	}
	return sum, nil
}
