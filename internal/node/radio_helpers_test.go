package node_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/proto"
)

// Places are in units of a radio's range.
func scattered(radios int, side float64, seed uint64) (places []topology.Point) {
	random := rand.New(rand.NewPCG(seed, 1))
	for range radios {
		places = append(places, topology.Point{X: side * random.Float64(), Y: side * random.Float64()})
	}
	return places
}

func room(radios int) []topology.Point { return scattered(radios, 0.4, 1) }

// village has twenty roofs, with marginal links beside the good ones.
func village(seed uint64) []topology.Point {
	places := scattered(20, 0.2, seed)
	for i := range places {
		places[i].X, places[i].Y = places[i].X+float64(i/4)/2, places[i].Y+float64(i%4)/2
	}
	return places
}

// A channel is a rig whose routers share one Wi-Fi channel.
type channel struct {
	*rig
	places []topology.Point
}

func newChannel(t *testing.T, places []topology.Point, options sim.Options) *channel {
	t.Helper()
	c := &channel{&rig{t: t}, places}
	options.OnEvent = func(router *sim.Router, e proto.Event) { c.events = append(c.events, logged{e, router}) }
	var err error
	if c.Mesh, err = sim.NewPlaced(places, options); err != nil {
		t.Fatal(err)
	}
	return c
}

// wander moves all radios between random waypoints from now on.
func (c *channel) wander(side, speed float64, seed uint64) {
	const step = time.Second / 4
	random, goals := rand.New(rand.NewPCG(seed, 2)), scattered(len(c.places), side, seed+100)
	var move func()
	move = func() {
		for i, here := range c.places {
			if here.Distance(goals[i]) < speed {
				goals[i] = topology.Point{X: side * random.Float64(), Y: side * random.Float64()}
			}
			share := speed * step.Seconds() / here.Distance(goals[i])
			c.places[i] = topology.Point{X: here.X + (goals[i].X-here.X)*share, Y: here.Y + (goals[i].Y-here.Y)*share}
		}
		c.Place(c.places)
		c.After(step, move)
	}
	move()
}

// controlShare runs for d, and returns the percentage of it that control frames took.
func (c *channel) controlShare(d time.Duration) float64 {
	before := c.Airtime().Control
	c.Run(d)
	return 100 * (c.Airtime().Control - before).Seconds() / d.Seconds()
}

// offer sends a packet a second within each pair, and returns the percentages delivered and taken by control frames.
func (c *channel) offer(pairs [][2]int, d time.Duration) (delivery, control float64) {
	var streams []*sim.Stream
	for _, p := range pairs {
		streams = append(streams, c.Routers[p[0]].Stream(c.Routers[p[1]].Addr, 242, time.Second))
	}
	control = c.controlShare(d)
	for _, s := range streams {
		s.Stop()
	}
	c.Run(time.Second / 2)
	var sent, received float64
	for _, s := range streams {
		sent, received = sent+float64(s.Sent), received+float64(s.Received)
	}
	return 100 * received / sent, control
}

// chatter pairs every router with the first, as with a gateway.
func (c *channel) chatter() (pairs [][2]int) {
	for i := 1; i < len(c.Routers); i++ {
		pairs = append(pairs, [2]int{i, 0}, [2]int{0, i})
	}
	return pairs
}

func (c *channel) randomPairs(count int) (pairs [][2]int) {
	for range count {
		order := c.Rand().Perm(len(c.Routers))
		pairs = append(pairs, [2]int{order[0], order[1]})
	}
	return pairs
}

func (c *channel) alarms() (count uint64) {
	for _, r := range c.Routers {
		if r.Running() {
			count += r.Node().Counters()["suspicions"]
		}
	}
	return count
}
