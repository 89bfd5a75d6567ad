// Package clusterpaper repeats the 46-node experiment of the cluster paper in
// the simulator: every router of a lossy radio network sends to one sink.
package clusterpaper

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/air"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

// PaperNodes is the size of the paper's network.
const PaperNodes = 46

const (
	// At this range about 30% of the routers hear the sink, as in the paper.
	paperRange = 0.3
	// The loss of one try grows with the square of the distance.
	nearLoss, farLoss = 0.02, 0.4
	// Every fadeGap, one link falls silent for fadeTime.
	fadeGap, fadeTime = time.Second, 10 * time.Second

	// More often than this, the sink's replies alone would fill its airtime budget.
	sendGap          = 15 * time.Second
	warmUp, patience = 60 * time.Second, 5 * time.Second
)

// Variant is an algorithm, and the inside of its cluster block.
type Variant struct{ Name, Algorithm, Block string }

// Variants are those that the manual compares. All but the last leave retries to the radio, so that they are alike in them.
var Variants = []Variant{
	{"highways, no retries", "cluster", "retries = 0"},
	{"plain relay, no retries", "cluster", "retries = 0\nbetween_heads = relay"},
	{"highways, radius 1, no retries", "cluster", "retries = 0\nradius = 1"},
	{"distance-vector", "distance-vector", ""},
	{"link-state", "link-state", ""},
	{"highways", "cluster", ""},
}

// Result sums a variant's runs.
type Result struct {
	Variant
	// Nodes share a channel, whose radios make up to Tries at each unicast frame.
	Nodes, Tries int
	// Sent datagrams were for the sink, and as many IP packets after them.
	Sent                           int
	Direct, Within, Between, Total uint64 // datagrams that arrived, each by its first copy
	Duplicates                     uint64 // further copies
	// HighwaySent and HighwayReceived count each leg from head to head, replies and copies included.
	HighwaySent, HighwayReceived uint64
	RoundTrips, PacketDelays     []time.Duration
	PacketHops                   int
	// ControlBytes were sent in RouterTime, while IP flowed, and took ControlAirtime.
	ControlBytes               uint64
	RouterTime, ControlAirtime time.Duration
}

// network returns a graph and its most central router. A router has as many neighbours at any size.
func network(nodes int, seed uint64) (g *topology.Graph, sink int, err error) {
	radioRange := paperRange * math.Sqrt(PaperNodes/float64(nodes))
	if g, err = topology.Load(fmt.Sprintf("geometric:%d,%g", nodes, radioRange), seed); err != nil {
		return nil, 0, err
	}
	from := func(at int, p topology.Point) float64 {
		return math.Hypot(g.Nodes[at].Position.X-p.X, g.Nodes[at].Position.Y-p.Y)
	}
	for i := range g.Links {
		l := &g.Links[i]
		share := from(l.A, *g.Nodes[l.B].Position) / radioRange
		l.LossAB = nearLoss + (farLoss-nearLoss)*share*share
		l.LossBA, l.Delay = l.LossAB, time.Millisecond
	}
	centre := topology.Point{X: 0.5, Y: 0.5}
	for i := range g.Nodes {
		if from(i, centre) < from(sink, centre) {
			sink = i
		}
	}
	return g, sink, nil
}

// Add runs one more network, in which each router sends so many rounds of each kind.
func (r *Result) Add(seed uint64, rounds int) error {
	g, at, err := network(r.Nodes, seed)
	if err != nil {
		return err
	}
	parsed, err := config.Parse(r.Name, []byte("cluster {\n"+r.Block+"\n}\n"), "", node.Algorithms())
	if err != nil {
		return err
	}
	radio := air.WiFi()
	radio.Attempts = r.Tries
	radio.UnicastRate = radio.NominalRate() // one rate, so that every try has its link's loss
	m, err := sim.New(g, sim.Options{
		Seed: seed, Algorithm: r.Algorithm, WiFi: &radio,
		Configure: func(_ *sim.Router, c *config.Config) { c.Settings = parsed.Settings },
	})
	if err != nil {
		return err
	}
	sink, component := m.Routers[at], m.Components()
	var senders []*sim.Router
	for _, s := range m.Routers {
		if s != sink && component[s.Index] == component[at] {
			senders = append(senders, s)
		}
	}
	if len(senders) == 0 {
		return fmt.Errorf("nobody hears the sink with seed %d; choose another", seed)
	}
	fade(m, rand.New(rand.NewPCG(seed, 0))) // not the mesh's randomness, so that all variants suffer alike
	m.Run(warmUp)
	phase := func(send func(from *sim.Router)) {
		for range rounds {
			for _, s := range senders {
				send(s)
				m.Run(sendGap / time.Duration(len(senders)))
			}
		}
		m.Run(patience)
	}

	r.Sent += rounds * len(senders)
	sink.Node().WatchDatagrams(r.arrivals())
	phase(func(from *sim.Router) {
		from.Do(func(now proto.Time, n *node.Node) {
			n.Ping(now, sink.ID, false, patience, func(e node.Echo, err error) {
				if err == nil {
					r.RoundTrips = append(r.RoundTrips, e.RTT)
				}
			})
		})
	})
	sink.Node().WatchDatagrams(nil)
	r.countHighways(m)

	start, bytes, airtime := m.Now(), controlBytes(m), m.Airtime().Control
	phase(func(from *sim.Router) {
		sentAt := m.Now()
		from.Send(sim.Packet{To: sink.Addr, Size: 100, Delivered: func(_ *sim.Router, hops int) {
			r.PacketDelays, r.PacketHops = append(r.PacketDelays, m.Now()-sentAt), r.PacketHops+hops
		}})
	})
	r.ControlBytes += controlBytes(m) - bytes
	r.RouterTime += (m.Now() - start) * time.Duration(len(m.Routers))
	r.ControlAirtime += m.Airtime().Control - airtime
	return nil
}

// arrivals counts the pings of one network, which differ in their sender or their token.
// The sink's own counters would take a retry that comes very late for another.
func (r *Result) arrivals() func(proto.Datagram) {
	type ping struct {
		from  proto.NodeID
		token string
	}
	arrived := map[ping]bool{}
	return func(d proto.Datagram) {
		p := ping{d.From, string(d.Body)}
		if arrived[p] {
			r.Duplicates++
			return
		}
		arrived[p] = true
		r.Total++
		switch d.Passage {
		case proto.Direct:
			r.Direct++
		case proto.WithinCluster:
			r.Within++
		case proto.BetweenClusters:
			r.Between++
		default:
		}
	}
}

func (r *Result) countHighways(m *sim.Mesh) {
	for _, router := range m.Routers {
		c := router.Node().Counters()
		r.HighwaySent += c["highway_datagrams_sent"]
		r.HighwayReceived += c["highway_datagrams_received"]
	}
}

func fade(m *sim.Mesh, random *rand.Rand) {
	if l := m.Links[random.IntN(len(m.Links))]; !l.Cut {
		l.Cut = true
		m.After(fadeTime, func() { l.Cut = false })
	}
	m.After(fadeGap, func() { fade(m, random) })
}

func controlBytes(m *sim.Mesh) (sum uint64) {
	for _, r := range m.Routers {
		for _, p := range r.Ports {
			sum += p.ControlBytes
		}
	}
	return sum
}
