package rtnl

import "golang.org/x/sys/unix"

// Traffic is an interface's state and its byte counters.
type Traffic struct {
	Index          int
	Running        bool
	Received, Sent uint64
}

// Traffic reads an interface by its name.
func (c *Conn) Traffic(name string) (Traffic, error) {
	return c.traffic(appendAttribute(c.askLink(0), unix.IFLA_IFNAME, append([]byte(name), 0)))
}

// TrafficOf reads an interface by its index.
func (c *Conn) TrafficOf(index int32) (Traffic, error) { return c.traffic(c.askLink(index)) }

func (c *Conn) traffic(request []byte) (t Traffic, err error) {
	err = c.exchange(request, func(body []byte) {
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

// QueueDrops counts the packets that an interface's root qdisc has dropped.
func (c *Conn) QueueDrops(index int32) (drops uint32, err error) {
	const (
		sizeofTcMsg, indexAt, parentAt = 20, 4, 12
		root                           = 0xffffffff
		tcaStats, dropsAt              = 3, 12
	)
	// Asked for one qdisc, the kernel would send it to every listener too.
	var header [sizeofTcMsg]byte
	err = c.exchange(append(c.begin(unix.RTM_GETQDISC, unix.NLM_F_DUMP), header[:]...), func(body []byte) {
		if len(body) < sizeofTcMsg || int32(number(body[indexAt:])) != index || number(body[parentAt:]) != root {
			return
		}
		for kind, value := range attributes(body[sizeofTcMsg:]) {
			if kind == tcaStats {
				drops = number(after(value, dropsAt))
			}
		}
	})
	return drops, err
}
