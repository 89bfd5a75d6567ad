package node_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hopd/internal/lab/sim"
)

// fillVillage sends more from corner to corner than five hops carry.
func fillVillage(t *testing.T, seed uint64) (*channel, *sim.Stream) {
	t.Helper()
	c := newChannel(t, village(seed), sim.Options{Seed: seed})
	c.Run(40 * time.Second)
	return c, c.Routers[0].Stream(c.Routers[19].Addr, 1500, 1500*time.Microsecond)
}

func (c *channel) sharedRoutes() (count int) {
	for _, r := range c.Routers {
		for _, route := range r.Node().Routes() {
			if len(route.Via) > 1 {
				count++
			}
		}
	}
	return count
}

func TestFullChannelSpreadsItsFlowsUntilItEmpties(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		c, load := fillVillage(t, 50+seed)
		if shared := c.sharedRoutes(); shared > 0 {
			t.Errorf("%d routes are shared on an idle channel", shared)
		}
		c.within(10*time.Second, "routes are shared", func() bool { return c.sharedRoutes() > 0 })
		for range 50 {
			if c.Run(200 * time.Millisecond); c.Survey().Looping > 0 {
				t.Fatalf("village %d loops at %s", seed, c.Now())
			}
		}
		load.Stop()
		if c.Run(30 * time.Second); c.sharedRoutes() == 0 {
			t.Error("a pause of 30 s moved the flows back")
		}
		c.within(45*time.Second, "each route has one next hop", func() bool { return c.sharedRoutes() == 0 })
	}
}

func TestWhyNamesAFullChannel(t *testing.T) {
	t.Parallel()
	c, _ := fillVillage(t, 50)
	c.Run(10 * time.Second)
	for _, from := range c.Routers {
		o := c.observe(from.Name)
		for _, route := range from.Node().Routes() {
			w, _ := o.why(c.addressOf(route.Name))
			if strings.Contains(fmt.Sprintf("%+v", w), "it is the cheapest, but the channel is full") {
				return
			}
		}
	}
	t.Error("no router says why it passes over a cheapest path")
}
