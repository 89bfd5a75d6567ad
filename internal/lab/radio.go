package lab

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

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
	reach   [][]float64 // by sender, then receiver
	timer   *time.Timer
}

// AddRadio gives each router one new interface on a channel. Nothing collides
// there: a busy machine's timing would decide what does.
func (l *Lab) AddRadio(model air.Model, routers ...*Router) (*Radio, error) {
	model.Collisions = false
	c := &Radio{
		lab: l, model: model, numbers: map[[6]byte]int{}, started: time.Now(), stop: make(chan struct{}), timer: time.NewTimer(time.Hour),
		channel: air.NewChannel(model, len(routers), rand.New(rand.NewPCG(rand.Uint64(), 0))),
	}
	err := l.change(func() error {
		l.radios = append(l.radios, c)
		for from, r := range routers {
			c.reach = append(c.reach, make([]float64, len(routers)))
			for to := range routers {
				c.channel.Join(from, to, func() float64 { return c.reach[from][to] })
			}
			if err := c.plug(r); err != nil {
				return fmt.Errorf("cannot give %s a radio (is the tun module loaded?): %w", r, err)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for from := range c.taps {
		c.workers.Go(func() { c.listen(from) })
	}
	c.workers.Go(c.keepTime)
	return c, nil
}

func (c *Radio) plug(r *Router) error {
	c.lab.lastIndex++
	n := c.lab.lastIndex - firstHiddenIndex
	e := &End{
		Router: r, medium: &medium{lab: c.lab}, name: "eth" + strconv.Itoa(len(r.Ends)),
		mac: net.HardwareAddr{0x02, 0x77, 0, byte(n >> 16), byte(n >> 8), byte(n)},
	}
	err := r.Do(func() error {
		tap, err := openTAP(e.name)
		if err != nil {
			return err
		}
		c.taps = append(c.taps, tap)
		return setSpeed(e.name, c.model.UnicastRate)
	})
	if err != nil {
		return err
	}
	link, err := r.Netlink.LinkByName(e.name)
	if err != nil {
		return err
	}
	e.index, c.numbers[[6]byte(e.mac)] = link.Attrs().Index, len(c.Ends)
	r.Ends, c.Ends = append(r.Ends, e), append(c.Ends, e)
	return errors.Join(
		r.SetSysctl("net.ipv4.conf.all.send_redirects", "0"), r.SetSysctl("net.ipv4.conf."+e.name+".send_redirects", "0"),
		r.Netlink.LinkSetHardwareAddr(link, e.mac), r.Netlink.LinkSetUp(link))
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

// SetLosses sets the chance that one attempt fails, for every ordered pair. At 1, to does not hear from.
func (c *Radio) SetLosses(loss func(from, to *Router) float64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, sender := range c.Ends {
		for j, receiver := range c.Ends {
			if i == j {
				continue
			}
			share := loss(sender.Router, receiver.Router)
			if err := checkLoss(share); err != nil {
				return fmt.Errorf("%s to %s: %w", sender, receiver, err)
			}
			c.reach[i][j] = 1 - share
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
	f := c.model.Frame(to, len(frame))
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
