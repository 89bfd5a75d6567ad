package lab

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
)

// addTAP gives a router an interface that claims a speed in bit/s. Its frames
// cross the file, and it lasts until every copy of that is closed.
func (l *Lab) addTAP(r *Router, speed uint64) (e *End, tap *os.File, err error) {
	err = l.change(func() error {
		l.lastIndex++
		n := l.lastIndex - firstHiddenIndex
		e = &End{
			Router: r, medium: &medium{lab: l}, port: l.lastIndex, name: "eth" + strconv.Itoa(len(r.Ends)),
			mac: net.HardwareAddr{0x02, 0x77, 0, byte(n >> 16), byte(n >> 8), byte(n)},
		}
		err := r.Do(func() (err error) {
			if tap, err = openTAP(e.name); err != nil {
				return err
			}
			return setSpeed(e.name, speed)
		})
		if err != nil {
			return err
		}
		r.Ends = append(r.Ends, e)
		return e.configureTAP()
	})
	if err != nil {
		tap.Close() // which a nil file allows
		return nil, nil, fmt.Errorf("cannot give %s a radio (is the tun module loaded?): %w", r, err)
	}
	return e, tap, nil
}

func (e *End) configureTAP() error {
	r := e.Router
	link, err := r.Netlink.LinkByName(e.name)
	if err != nil {
		return err
	}
	e.index = link.Attrs().Index
	// A relay sends packets out of the interface that they came in by, to a router that their sender may not hear.
	return errors.Join(
		r.SetSysctl("net.ipv4.conf.all.send_redirects", "0"),
		r.SetSysctl("net.ipv4.conf."+e.name+".send_redirects", "0"),
		r.Netlink.LinkSetHardwareAddr(link, e.mac),
		r.Netlink.LinkSetUp(link))
}
