package lab

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
)

// Radio is one Wi-Fi channel. Its routers have TAP devices, whose frames cross
// an air.Channel in real time. At first nobody hears anybody.
type Radio struct {
	Ends []*End // in the order of the routers given

	lab     *Lab
	model   air.Model
	taps    []*os.File
	numbers map[[6]byte]int
	started time.Time
	workers sync.WaitGroup
	stop    chan struct{}

	mu      sync.Mutex // guards what follows
	channel *air.Channel
	links   [][]air.Link // by sender, then receiver
	timer   *time.Timer
}

// AddRadio gives each router one new interface on a new channel. Nothing collides
// there: a busy machine's timing would decide what does.
func (l *Lab) AddRadio(model air.Model, routers ...*Router) (*Radio, error) {
	model.Collisions = false
	c := &Radio{
		lab: l, model: model, numbers: map[[6]byte]int{}, started: time.Now(), stop: make(chan struct{}), timer: time.NewTimer(time.Hour),
		channel: air.NewChannel(model, len(routers), rand.New(rand.NewPCG(rand.Uint64(), 0))),
	}
	err := l.change(func() error {
		l.radios = append(l.radios, c)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for from, r := range routers {
		c.links = append(c.links, slices.Repeat([]air.Link{{Loss: 1}}, len(routers)))
		for to := range routers {
			c.channel.Join(from, to, func() air.Link { return c.links[from][to] })
		}
		if err := c.plug(r); err != nil {
			return nil, err
		}
	}
	for from := range c.taps {
		c.workers.Go(func() { c.listen(from) })
	}
	c.workers.Go(c.keepTime)
	return c, nil
}

func (c *Radio) plug(r *Router) error {
	e, tap, err := c.lab.addTAP(r, c.model.NominalRate())
	if err != nil {
		return err
	}
	// The lab may be closing, on an interrupt.
	err = c.lab.change(func() error {
		c.numbers[[6]byte(e.mac)] = len(c.Ends)
		c.Ends = append(c.Ends, e)
		c.taps = append(c.taps, tap)
		return nil
	})
	if err != nil {
		tap.Close()
	}
	return err
}

func openTAP(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// setSpeed changes what the driver tells those who ask.
func setSpeed(name string, bitsPerSecond uint64) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	settings := struct { // struct ethtool_cmd
		command uint32
		_       [8]byte
		speed   uint16
		duplex  uint8
		_       [29]byte
	}{command: unix.ETHTOOL_SSET, speed: uint16(bitsPerSecond / 1_000_000), duplex: 1}
	request := struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}{data: unsafe.Pointer(&settings)}
	copy(request.name[:], name)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return errno
	}
	return nil
}

// Place puts the radios somewhere, in units of the range and in the order of Ends. Call it again as they move.
func (c *Radio) Place(places []topology.Point) error {
	if len(places) != len(c.Ends) {
		return fmt.Errorf("%d places for %d radios; give one for each", len(places), len(c.Ends))
	}
	return c.update(func(from, to int) air.Link { return air.Link{Loss: air.Loss(places[from].Distance(places[to]))} })
}

// SetLosses sets the share of broadcasts that are lost, for every ordered pair.
// The rates follow from it. At 1, to does not hear from.
func (c *Radio) SetLosses(loss func(from, to *Router) float64) error {
	return c.SetLinks(func(from, to *Router) air.Link { return air.Link{Loss: loss(from, to)} })
}

// SetLinks sets the whole condition of every ordered pair.
func (c *Radio) SetLinks(link func(from, to *Router) air.Link) error {
	return c.update(func(from, to int) air.Link { return link(c.Ends[from].Router, c.Ends[to].Router) })
}

func (c *Radio) update(link func(from, to int) air.Link) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, sender := range c.Ends {
		for j, receiver := range c.Ends {
			if i == j {
				continue
			}
			l := link(i, j)
			if err := errors.Join(checkLoss(l.Loss), checkLoss(l.ExtraLoss)); err != nil {
				return fmt.Errorf("%s to %s: %w", sender, receiver, err)
			}
			c.links[i][j] = l
		}
	}
	return nil
}

// Airtime is what has been sent so far.
func (c *Radio) Airtime() air.Usage {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.channel.Usage
}

func (c *Radio) listen(from int) {
	buffer := make([]byte, 2*largestFrame)
	for {
		n, err := c.taps[from].Read(buffer)
		if err != nil {
			return
		}
		if n >= ethernetHeader {
			c.send(from, bytes.Clone(buffer[:n]))
		}
	}
}

func (c *Radio) send(from int, frame []byte) {
	to, known := c.numbers[[6]byte(frame)]
	if frame[0]&1 != 0 {
		to = air.Everyone
	} else if !known {
		to = air.Nobody
	}
	f := air.Frame{To: to, Size: len(frame)}
	f.Data = binary.BigEndian.Uint16(frame[etherTypeAt:]) == unix.ETH_P_IP || c.lab.carriesPacket(frame)
	f.Lucky = bytes.HasPrefix(frame[luckyOffset:], []byte(luckyMark))
	f.Arrive = func(to int) { _, _ = c.taps[to].Write(frame) } // an interface that is down hears nothing

	c.mu.Lock()
	defer c.mu.Unlock()
	c.channel.Send(time.Since(c.started), from, f)
	c.run()
}

func (c *Radio) run() {
	next := c.channel.Run(time.Since(c.started))
	c.timer.Reset(min(next-time.Since(c.started), time.Hour))
}

func (c *Radio) keepTime() {
	for {
		select {
		case <-c.stop:
			return
		case <-c.timer.C:
			c.mu.Lock()
			c.run()
			c.mu.Unlock()
		}
	}
}

func (c *Radio) close() {
	close(c.stop)
	for _, tap := range c.taps {
		c.workers.Go(func() { tap.Close() }) // each takes the kernel a grace period
	}
	c.workers.Wait()
}
