package rtnl

import (
	"strconv"

	"golang.org/x/sys/unix"
)

// LinkName names an interface for a message, by its index if it has gone.
func (c *Conn) LinkName(index int32) string {
	name := "interface " + strconv.Itoa(int(index))
	_ = c.exchange(c.askLink(index), func(body []byte) {
		for kind, value := range attributes(after(body, unix.SizeofIfInfomsg)) {
			if kind == unix.IFLA_IFNAME {
				name = unix.ByteSliceToString(value)
			}
		}
	})
	return name
}

func (c *Conn) askLink(index int32) []byte {
	var header [unix.SizeofIfInfomsg]byte
	native.PutUint32(header[4:], uint32(index))
	return append(c.begin(unix.RTM_GETLINK, unix.NLM_F_ACK), header[:]...)
}
