package firewall

import (
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Flowtable is a shortcut of nftables past routing, for established flows.
type Flowtable struct {
	Name     string // with its table
	Devices  []string
	Hardware bool
	Direct   bool // by every device, not only by a bridge's ports
}

// From linux/netfilter/nf_tables.h.
const (
	flowtableTable, flowtableName, flowtableHook, flowtableFlags = 1, 2, 3, 7
	hookDevices                                                  = 3
	hardwareOffload                                              = 1
)

// ReadFlowtables lists those of the calling thread's network namespace.
func ReadFlowtables() (tables []Flowtable, err error) {
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	var list []fields
	if err == nil {
		defer conn.Close()
		list, err = (&table{conn: conn, family: unix.NFPROTO_UNSPEC}).dump(unix.NFT_MSG_GETFLOWTABLE)
	}
	if errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EOPNOTSUPP) {
		return nil, nil // the kernel has none
	}
	for _, f := range list {
		t := Flowtable{
			Name:     fmt.Sprintf("flowtable %s of nftables table %s", f.text(flowtableName), f.text(flowtableTable)),
			Hardware: f.number(flowtableFlags)&hardwareOffload != 0,
		}
		for _, device := range f.nested(flowtableHook).nested(hookDevices) {
			t.Devices = append(t.Devices, text(device.Data))
		}
		tables = append(tables, t)
	}
	return tables, needsRoot(err)
}
