package rtnl

import "golang.org/x/sys/unix"

// Links hands each interface's message to visit, which must not keep it.
func (c *Conn) Links(visit func(body []byte)) error {
	// Only the family is sent. Linux 3.3 takes the rest of an ifinfomsg for
	// attributes and logs "bytes leftover", on a Yun down the microcontroller's serial line.
	var family [4]byte
	return c.exchange(append(c.begin(unix.RTM_GETLINK, unix.NLM_F_DUMP), family[:]...), visit)
}
