package node_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/internal/node/sense"
)

func atMost(t *testing.T, what string, got, limit float64) {
	t.Helper()
	if t.Logf("%s: %.3g", what, got); got > limit {
		t.Errorf("%s is %.3g, over %g", what, got, limit)
	}
}

// By idleFrom, a new mesh has measured its links.
const idleFrom = 90 * time.Second

func TestRoomOfThirtyStartsGentlyAndFallsQuiet(t *testing.T) {
	t.Parallel()
	c := newChannel(t, room(30), sim.Options{Seed: 11, IPv6: true})
	c.converge(3 * time.Second)
	c.Run(10*time.Second - c.Now())
	atMost(t, "airtime of the first ten seconds", 10*c.Airtime().Control.Seconds(), 10)
	c.Run(idleFrom - c.Now())
	atMost(t, "idle airtime", c.controlShare(time.Minute), 0.25)
	delivery, control := c.offer(c.chatter(), 20*time.Second)
	atMost(t, "loss of light traffic", 100-delivery, 1)
	atMost(t, "airtime under light traffic", control, 0.7)

	// The agents know neither the rate of a frame nor its retries.
	var estimate time.Duration
	for _, r := range c.Routers {
		estimate += r.Node().Airtime(r.Clock())[0].Total
	}
	if ratio := estimate.Seconds() / c.Airtime().Control.Seconds(); ratio < 0.75 || ratio > 1.33 {
		t.Errorf("the estimates come to %.2f times the truth", ratio)
	}
}

// Real routers never start in the same instant.
func TestRoomThatStartsWithinASecondIsSoonRouted(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2) {
		c := newChannel(t, scattered(30, 0.4, 40+seed), sim.Options{Seed: seed, IPv6: true})
		for i, r := range c.Routers {
			r.Kill()
			c.After(time.Duration(i)*20*time.Millisecond, r.Start)
		}
		c.Run(time.Second)
		c.converge(8 * time.Second)
	}
}

func TestFirstPacketsOfANewRoomRaiseNoAlarm(t *testing.T) {
	t.Parallel()
	c := newChannel(t, room(30), sim.Options{Seed: 1})
	c.converge(3 * time.Second)
	for _, from := range c.Routers {
		for _, to := range c.Routers {
			from.Send(sim.Packet{To: to.Addr, Size: 100})
		}
	}
	c.Run(5 * time.Second)
	atMost(t, "false alarms", float64(c.alarms()), 1)
}

// The other relay may itself go by the one that fails, so that two checks follow each other.
func TestRelayBesideItsTwinIsReplaced(t *testing.T) {
	t.Parallel()
	var gaps []time.Duration
	for seed := range uint64(9) {
		c := newChannel(t, []topology.Point{{}, {X: 0.56, Y: 0.1}, {X: 0.56, Y: -0.1}, {X: 1.12}}, sim.Options{Seed: seed})
		c.Run(41 * time.Second)
		stream := c.Routers[0].Stream(c.Routers[3].Addr, 1000, 5*time.Millisecond)
		c.Run(7 * time.Second)
		c.Routers[c.Trace(0, 3)[1]].PowerOff()
		c.Run(8 * time.Second)
		gaps = append(gaps, stream.LongestGap)
	}
	slices.Sort(gaps)
	atMost(t, "median outage", gaps[4].Seconds(), 0.3)
	atMost(t, "second longest", gaps[7].Seconds(), 1.6)
}

func TestVillageIsQuiet(t *testing.T) {
	t.Parallel()
	var idle []float64
	for seed := range uint64(3) {
		c := newChannel(t, village(20+seed), sim.Options{Seed: seed, IPv6: true})
		c.Run(idleFrom)
		idle = append(idle, c.controlShare(time.Minute))
		delivery, _ := c.offer(c.chatter(), 20*time.Second)
		atMost(t, "loss of light traffic", 100-delivery, 1)
	}
	slices.Sort(idle)
	atMost(t, "median idle airtime", idle[1], 0.35)
}

func TestMovingRadiosDeliver(t *testing.T) {
	t.Parallel()
	for _, radios := range []int{20, 40} {
		side := math.Sqrt(float64(radios) / 5)
		c := newChannel(t, scattered(radios, side, 31), sim.Options{Seed: 31})
		c.wander(side, 0.04, 31)
		c.Run(20 * time.Second)
		delivery, control := c.offer(c.randomPairs(40), 20*time.Second)
		atMost(t, "loss", 100-delivery, 10)
		// About ten routers hear each other, and share one budget.
		atMost(t, "airtime for each router", control/float64(radios), 0.45)
	}
}

func TestBudgetBindsEveryAlgorithm(t *testing.T) {
	t.Parallel()
	for _, name := range node.AlgorithmNames() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newChannel(t, room(20), sim.Options{Seed: 5, Algorithm: name, Configure: plannedAsRoom(t, 20)})
			c.Run(idleFrom)
			atMost(t, "idle airtime", c.controlShare(15*time.Second), 5)
			delivery, _ := c.offer(c.randomPairs(5), 10*time.Second)
			atMost(t, "loss", 100-delivery, 5)
		})
	}
}

// plannedAsRoom gives static the map of a room, and changes nothing for the others.
func plannedAsRoom(t *testing.T, radios int) func(*sim.Router, *config.Config) {
	t.Helper()
	links := map[string]map[string]int{}
	for a := range radios {
		links[fmt.Sprint("n", a)] = map[string]int{}
		for b := range a {
			links[fmt.Sprint("n", a)][fmt.Sprint("n", b)] = 1
		}
	}
	text, err := json.Marshal(links)
	dir := t.TempDir()
	if err = errors.Join(err, os.WriteFile(filepath.Join(dir, "room.json"), text, 0o600)); err != nil {
		t.Fatal(err)
	}
	planned, err := config.Parse("hopd.hcl", []byte(`topology = "room.json"`), dir, node.Algorithms())
	if err != nil {
		t.Fatal(err)
	}
	return func(_ *sim.Router, c *config.Config) {
		if c.Algorithm == "static" {
			c.Settings = planned.Settings
		}
	}
}

func TestSlowBroadcastsStayAffordable(t *testing.T) {
	t.Parallel()
	yun := air.WiFi()
	yun.BroadcastRate = 1_000_000
	c := newChannel(t, room(15), sim.Options{Seed: 2, WiFi: &yun})
	c.converge(10 * time.Second)
	c.Run(idleFrom)
	atMost(t, "idle airtime", c.controlShare(20*time.Second), 2)
}

func TestJammedChannelFallsQuietAgain(t *testing.T) {
	t.Parallel()
	for name, places := range map[string][]topology.Point{"room": room(20), "village": village(1)} {
		c := newChannel(t, places, sim.Options{Seed: 3})
		c.Run(idleFrom)
		c.Routers[9].Jam(time.Minute)
		_, control := c.offer(c.chatter(), time.Minute)
		atMost(t, name+": airtime while jammed", control, 8)
		c.Run(time.Minute) // links that fell silent are measured again
		atMost(t, name+": airtime afterwards", c.controlShare(20*time.Second), 1)
		c.converge(time.Second)
	}
}

// A diamond's ends are out of each other's range, and either relay joins them.
func radioDiamond(t *testing.T, seed uint64) *channel {
	t.Helper()
	c := newChannel(t, []topology.Point{{}, {X: 0.52, Y: 0.2}, {X: 0.52, Y: -0.2}, {X: 1.04}}, sim.Options{Seed: seed})
	c.Run(40*time.Second + time.Duration(seed)*137*time.Millisecond)
	return c
}

func TestFullChannelSeldomRaisesAFalseAlarm(t *testing.T) {
	t.Parallel()
	var alarms []uint64
	for seed := range uint64(5) {
		c := newChannel(t, village(2), sim.Options{Seed: 4 + seed, WiFi: &air.Model{BroadcastRate: 6e6, UnicastRate: 26e6, Attempts: 7, Queue: 128}})
		c.Run(30 * time.Second)
		c.Routers[0].Stream(c.Routers[19].Addr, 1500, 1500*time.Microsecond) // more than five hops carry
		atMost(t, "airtime", c.controlShare(20*time.Second), 5)
		alarms = append(alarms, c.alarms())
	}
	slices.Sort(alarms)
	atMost(t, "median of false alarms", float64(alarms[2]), 1)
}

func TestScanCostsNoMoreThanItsPause(t *testing.T) {
	t.Parallel()
	const scan, gap = 120 * time.Millisecond, 5 * time.Millisecond
	c := radioDiamond(t, 1)
	stream := c.Routers[0].Stream(c.Routers[3].Addr, 200, gap)
	c.Run(5 * time.Second)
	for i := range 30 {
		c.Routers[c.Trace(0, 3)[i%3]].Scan(scan)
		c.Run(time.Second + 7*time.Millisecond)
	}
	if c.alarms() > 0 || stream.LongestGap > scan+3*gap {
		t.Errorf("%d false alarms, and a gap of %s", c.alarms(), stream.LongestGap)
	}
}

func TestSilentRadioRelayIsReplaced(t *testing.T) {
	t.Parallel()
	fail := func(seed uint64, gap time.Duration) *sim.Stream {
		c := radioDiamond(t, seed)
		stream := c.Routers[0].Stream(c.Routers[3].Addr, 200+400*int(seed%3), gap)
		c.Run(8*time.Second + time.Duration(seed)*211*time.Millisecond)
		c.Routers[c.Trace(0, 3)[1]].PowerOff()
		c.Run(8 * time.Second)
		stream.Stop()
		c.Run(time.Second)
		return stream
	}
	for seed := range uint64(5) {
		atMost(t, "outage at 200 packets a second", fail(seed, 5*time.Millisecond).LongestGap.Seconds(), 0.3)
		thin := fail(seed, time.Second)
		atMost(t, "packets lost at one a second", float64(thin.Sent-thin.Received), 2)
	}
}

// A radio in a box of its own looks like a cable to the router behind it.
func TestRadioBehindACableIsRecognised(t *testing.T) {
	t.Parallel()
	c := newChannel(t, room(20), sim.Options{Seed: 4})
	for _, r := range c.Routers {
		r.Kill()
		r.Ports[0].Settings.Medium, r.Ports[0].Settings.Capacity = sense.Cable, 100_000_000
		r.Start()
	}
	c.converge(10 * time.Second)
	c.Run(idleFrom)
	atMost(t, "idle airtime", c.controlShare(20*time.Second), 0.7)
}

func TestCrowdGivesUpLinksThatPassOnlyBroadcasts(t *testing.T) {
	t.Parallel()
	c := newChannel(t, room(16), sim.Options{Seed: 6})
	broken := c.Between(14, 15)
	broken.AB.NoUnicast, broken.BA.NoUnicast = true, true
	c.Run(20 * time.Second)
	stream := c.Routers[14].Stream(c.Routers[15].Addr, 200, 50*time.Millisecond)
	c.Run(2 * time.Minute)
	atMost(t, "seconds of traffic lost", float64(stream.Sent-stream.Received)/20, 1)
}

func TestStationRateIsBelievedOnlyWhereProbesBearItOut(t *testing.T) {
	t.Parallel()
	for claimed, want := range map[uint64]sense.CapacitySource{3e6: sense.Probed, 25e6: sense.FromRadio, 400e6: sense.Probed} {
		c := newChannel(t, scattered(2, 0.1, 1), sim.Options{Seed: 7, StationFigures: true})
		c.Links[0].AB.ClaimedRate = claimed
		c.Run(20 * time.Second)
		c.Routers[0].Stream(c.Routers[1].Addr, 1300, time.Millisecond)
		c.Run(15 * time.Second)
		if d := c.details("n0", "n1"); d.CapacitySource != want || d.Capacity < 18e6 || d.Capacity > 45e6 {
			t.Errorf("with %d bit/s claimed: %d, %s", claimed, d.Capacity, d.CapacitySource)
		}
	}
}
