package lab

import (
	"encoding/binary"
	"errors"
	"sync"

	"golang.org/x/net/ipv4"
)

const (
	initialTTL = 64
	udpHeaders = 20 + 8
)

// LuckyFlow is spared random loss, so that its packets fail only for want of a working path.
const LuckyFlow = -2

// The media know its frames by their EtherType, IP version and type of service.
const (
	luckyOffset = 12
	luckyMark   = "\x08\x00\x45\x60"
)

// Courier carries numbered IPv4 datagrams between any of a lab's routers, one
// at a time, and tells of each arrival. Use it from one goroutine.
type Courier struct {
	inboxes  []*udpSocket
	outboxes map[outbox]*udpSocket
	payload  []byte
	readers  sync.WaitGroup
}

type outbox struct {
	router *Router
	flow   int
}

// NewCourier listens on every router. arrive is called from several goroutines.
func (l *Lab) NewCourier(arrive func(number uint64, hops int)) (*Courier, error) {
	c := &Courier{outboxes: map[outbox]*udpSocket{}, payload: make([]byte, largestFrame)}
	for _, r := range l.Routers {
		socket, err := r.listenUDP(r.IPv4)
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.inboxes = append(c.inboxes, socket)
		conn := ipv4.NewPacketConn(socket.UDPConn)
		if err := conn.SetControlMessage(ipv4.FlagTTL, true); err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.readers.Go(func() {
			var number [8]byte
			for {
				_, header, _, err := conn.ReadFrom(number[:])
				if err != nil {
					return
				}
				arrive(binary.BigEndian.Uint64(number[:]), initialTTL-header.TTL+1)
			}
		})
	}
	return c, nil
}

// Send sends an IP packet of 36 to 1500 bytes. Each flow of a router has a port
// of its own. A packet without a route is lost, which is not an error.
func (c *Courier) Send(from, to *Router, flow int, number uint64, size int) (err error) {
	socket := c.outboxes[outbox{from, flow}]
	if socket == nil {
		if socket, err = from.listenUDP(from.IPv4); err != nil {
			return err
		}
		c.outboxes[outbox{from, flow}] = socket
		conn := ipv4.NewPacketConn(socket.UDPConn)
		if flow == LuckyFlow {
			err = conn.SetTOS(int(luckyMark[3]))
		}
		if err := errors.Join(err, conn.SetTTL(initialTTL)); err != nil {
			return err
		}
	}
	binary.BigEndian.PutUint64(c.payload, number)
	socket.send(c.payload[:size-udpHeaders], c.inboxes[to.Index])
	return nil
}

// Close returns once arrive is no longer called.
func (c *Courier) Close() (err error) {
	for _, socket := range c.inboxes {
		err = errors.Join(err, socket.Close())
	}
	for _, socket := range c.outboxes {
		err = errors.Join(err, socket.Close())
	}
	c.readers.Wait()
	return err
}
