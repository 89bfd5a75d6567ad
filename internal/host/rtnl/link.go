package rtnl

import (
	"strconv"

	"golang.org/x/sys/unix"
)

// LinkName names an interface for a message, by its index if it has gone.
func (c *Conn) LinkName(index int32) string {
	name := "interface " + strconv.Itoa(int(index))
	var header [unix.SizeofIfInfomsg]byte
	native.PutUint32(header[4:], uint32(index))
	_ = c.exchange(append(c.begin(unix.RTM_GETLINK, unix.NLM_F_ACK), header[:]...), func(body []byte) {
		for kind, value := range attributes(after(body, len(header))) {
			if kind == unix.IFLA_IFNAME {
				name = unix.ByteSliceToString(value)
			}
		}
	})
	return name
}
