package lab

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"hopd/internal/config/topology"
)

const (
	// ns3Program is built from the folder ns3, whose main.cc gives its commands.
	ns3Program = "hoplab-ns3"
	// ns3Speed is what every interface claims, whatever its links do, as a radio behind an Ethernet port would.
	ns3Speed = 26_000_000
	// ns3Timeout is far beyond any lag at which figures are worth having.
	ns3Timeout = 30 * time.Second
)

// NS3 is one channel of ns-3's 802.11a, which a program of its own plays in
// real time. At first all its radios stand in one place.
type NS3 struct {
	Ends []*End // in the order of the routers given

	program    *Cmd
	complaints bytes.Buffer // may be read once the program has ended

	mu       sync.Mutex // guards the pipes
	commands io.Writer
	answers  *bufio.Reader
}

// ChannelReading tells what a channel has carried, and whether it kept time.
type ChannelReading struct {
	// Airtime since the start, summed over all senders and attempts.
	Control, Data time.Duration
	// Late is the time since the start for which the channel has been behind the clock.
	Late time.Duration
	// Lag is the most that the channel fell behind the clock since the last reading.
	Lag time.Duration
}

// NS3Installed returns an error that says what to do if the channel's program is missing.
func NS3Installed() error {
	_, err := findNS3()
	return err
}

func findNS3() (string, error) {
	candidates := []string{ns3Program}
	if self, err := os.Executable(); err == nil {
		candidates = []string{filepath.Join(filepath.Dir(self), ns3Program), ns3Program}
	}
	path, err := firstProgram(candidates...)
	if err != nil {
		return "", fmt.Errorf("%w; install Debian's packages g++ and libns3-dev, and make bench builds it", err)
	}
	return path, nil
}

// AddNS3 gives each router one new interface on a channel. The seed chooses its fading and backoffs.
func (l *Lab) AddNS3(seed uint64, routers ...*Router) (*NS3, error) {
	if len(routers) == 0 {
		return nil, errors.New("a channel needs a router")
	}
	path, err := findNS3()
	if err != nil {
		return nil, err
	}
	c := &NS3{program: routers[0].Command(context.Background(), path, strconv.FormatUint(seed, 10))}
	for _, r := range routers {
		end, tap, err := l.addTAP(r, ns3Speed)
		if err != nil {
			return nil, err
		}
		defer tap.Close() // the program has its own copy
		c.Ends = append(c.Ends, end)
		c.program.Args = append(c.program.Args, end.mac.String())
		c.program.ExtraFiles = append(c.program.ExtraFiles, tap)
	}
	if err := c.start(); err != nil {
		return nil, err
	}
	// The first answer comes once the model runs.
	if _, err := c.Read(); err != nil {
		return nil, err
	}
	return c, nil
}

// start leaves the closing of the pipes to the program's end, which the lab's brings about.
func (c *NS3) start() error {
	commands, err := c.program.StdinPipe()
	if err != nil {
		return err
	}
	answers, err := c.program.StdoutPipe()
	if err != nil {
		return err
	}
	c.commands = commands
	c.answers = bufio.NewReader(answers)
	c.program.Stderr = &c.complaints
	return c.program.Start()
}

// Place moves the radios, in the order of Ends. Places are in units of the range.
func (c *NS3) Place(places []topology.Point) error {
	if len(places) != len(c.Ends) {
		return fmt.Errorf("%d places for %d radios", len(places), len(c.Ends))
	}
	command := []byte("place")
	for _, p := range places {
		command = fmt.Appendf(command, " %g %g", p.X, p.Y)
	}
	return c.exchange(func() error {
		_, err := fmt.Fprintf(c.commands, "%s\n", command)
		return err
	})
}

// Read takes a reading.
func (c *NS3) Read() (ChannelReading, error) {
	var r ChannelReading
	err := c.exchange(func() error {
		if _, err := fmt.Fprintln(c.commands, "read"); err != nil {
			return err
		}
		_, err := fmt.Fscanln(c.answers, &r.Control, &r.Data, &r.Late, &r.Lag)
		return err
	})
	return r, err
}

// exchange ends a program that fails or hangs, and passes on its last words.
func (c *NS3) exchange(talk func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	watchdog := time.AfterFunc(ns3Timeout, c.program.kill)
	err := talk()
	if !watchdog.Stop() {
		return fmt.Errorf("%s did not answer within %s; the machine is too busy for it", ns3Program, ns3Timeout)
	}
	if err == nil {
		return nil
	}
	c.program.kill()
	err = errors.Join(err, c.program.Wait())
	return fmt.Errorf("%s has ended, saying %q: %w", ns3Program, bytes.TrimSpace(c.complaints.Bytes()), err)
}
