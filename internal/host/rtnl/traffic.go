package rtnl

import "golang.org/x/sys/unix"

// Traffic is an interface's state and its byte counters.
type Traffic struct {
	Index          int
	Running        bool
	Received, Sent uint64
}

// Traffic reads an interface by its name.
func (c *Conn) Traffic(name string) (t Traffic, err error) {
	b := append(c.begin(unix.RTM_GETLINK, unix.NLM_F_ACK), make([]byte, unix.SizeofIfInfomsg)...)
	err = c.exchange(appendAttribute(b, unix.IFLA_IFNAME, append([]byte(name), 0)), func(body []byte) {
		if len(body) < unix.SizeofIfInfomsg {
			return
		}
		t.Index, t.Running = int(number(body[4:])), number(body[8:])&unix.IFF_RUNNING != 0
		for kind, value := range attributes(body[unix.SizeofIfInfomsg:]) {
			if kind == unix.IFLA_STATS64 && len(value) >= 32 {
				t.Received, t.Sent = native.Uint64(value[16:]), native.Uint64(value[24:])
			}
		}
	})
	return t, err
}
