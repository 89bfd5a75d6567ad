package node

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"hopd/internal/base/pace"
	"hopd/internal/config"
	"hopd/internal/node/airtime"
	"hopd/internal/node/auth"
	"hopd/internal/node/sense"
	"hopd/proto"
)

// Driver is the world around a node. Its methods must not call back.
type Driver interface {
	// Transmit sends a frame, which is valid only during the call.
	Transmit(port sense.PortID, to proto.LinkAddr, frame []byte)
	// Watch asks for one call of Traffic, at the next data packet to or from a neighbour.
	Watch(port sense.PortID, peer proto.LinkAddr, dir sense.Direction)
	// Unwatch withdraws both directions.
	Unwatch(port sense.PortID, peer proto.LinkAddr)
	// Now reads the clock, for timing what is sent.
	Now() proto.Time
	// Sample asks for one call of Sampled, once the interface's drivers have been read.
	Sample(port sense.PortID)
	// Counters gives the bytes exchanged with a neighbour as of that reading, if it can.
	Counters(port sense.PortID, peer proto.LinkAddr) (sense.Counters, bool)
	// SaveID stores the ID that the node has had to take.
	SaveID(proto.NodeID)
	Report(proto.Event)
}

// Node is one router.
type Node struct {
	driver  Driver
	config  config.Config
	rand    *rand.Rand
	now     proto.Time
	wakeAt  proto.Time // what Run last returned
	senseAt proto.Time // when the sensor is next due

	self      proto.Self
	boot      uint32 // as the neighbours know it; it also changes with the name
	sensor    *sense.Sensor
	guard     *auth.Guard
	algorithm proto.Algorithm
	speech    *speech // nil unless the algorithm speaks a standard protocol

	ports     map[sense.PortID]*auth.Sender
	neighbors map[proto.NodeID]*neighbor
	outbox    outbox
	inbound   proto.Frame
	strangers pace.Bucket
	routing   routing
	idChange  idChange

	serving serving
	post    *post
	demand  *demand
	listed  directory

	counters     map[proto.Counter]uint64
	complaints   map[string]proto.Time
	refusals     []refusal
	refusalsTold pace.Bucket
}

// New makes a node without interfaces. The seed must be unpredictable where there are keys.
func New(now proto.Time, id proto.NodeID, cfg config.Config, seed [32]byte, driver Driver) (*Node, error) {
	if err := CheckAlgorithm(cfg.Algorithm); err != nil {
		return nil, err
	}
	random := rand.New(rand.NewChaCha8(seed))
	n := &Node{
		driver: driver, config: cfg, rand: random, now: now, wakeAt: now,
		self: proto.Self{ID: id, Name: cfg.Name}, boot: random.Uint32(),
		guard: auth.New(random),
		ports: map[sense.PortID]*auth.Sender{}, neighbors: map[proto.NodeID]*neighbor{},
		strangers:    pace.Bucket{Every: time.Second / maxStrangerRate, Burst: sense.MaxLinksPerPort},
		refusalsTold: pace.Bucket{Every: 30 * time.Second, Burst: 8},
		counters:     map[proto.Counter]uint64{}, complaints: map[string]proto.Time{},
		routing: routing{formerUntil: proto.Never},
	}
	n.outbox = newOutbox((*algorithmHost)(n))
	n.sensor = sense.New(n.senseConfig(), n.identity(), (*sensorHost)(n), random)
	if cfg.NoRelay {
		n.self.Transit = proto.NoTransit
	}
	n.setKeys()
	n.startServices()
	n.startAlgorithm()
	return n, nil
}

func (n *Node) senseConfig() sense.Config {
	c := &n.config
	return sense.Config{
		HelloInterval: c.HelloInterval, DeadTime: c.DeadTime, ProbeInterval: c.ProbeInterval, FastFailover: c.FastFailover,
	}
}

func (n *Node) identity() sense.Identity {
	return sense.Identity{ID: n.self.ID, Boot: n.boot, Name: n.self.Name, Algorithm: n.config.Algorithm}
}

func (n *Node) setKeys() {
	var secrets [][]byte
	for _, k := range n.config.Keys {
		secrets = append(secrets, k.Secret.Bytes())
	}
	n.guard.SetKeys(secrets)
}

// startAlgorithm replaces the algorithm by a new one, and tells it the neighbours.
func (n *Node) startAlgorithm() {
	n.self.Boot = n.boot
	n.newAlgorithm()
	n.describeSelf()
	n.algorithmChanged()
	clear(n.neighbors)
	for l := range n.sensor.Links() {
		n.linkChanged(l)
	}
}

// Configure applies a new configuration, keeping links and routes.
func (n *Node) Configure(now proto.Time, cfg config.Config) error {
	if err := CheckAlgorithm(cfg.Algorithm); err != nil {
		return err
	}
	n.now = now
	n.flush(airtime.Service)
	switched := cfg.Algorithm != n.config.Algorithm || n.speech == nil && !reflect.DeepEqual(settingsOf(&cfg), settingsOf(&n.config))
	renamed, retrapped := cfg.Name != n.config.Name, !slices.Equal(cfg.OnDemand, n.config.OnDemand)
	if switched {
		n.flushAll()
		n.keepRoutes()
	}
	if switched || renamed {
		n.boot = n.rand.Uint32()
	}
	n.config, n.self.Name, n.routing.changed = cfg, cfg.Name, true
	n.demand.routesChanged()
	n.setKeys()
	n.sensor.Configure(now, n.senseConfig(), n.identity())
	if switched {
		n.startAlgorithm()
	} else if renamed || retrapped && n.Trap().Needed {
		n.describeSelf()
	}
	if n.speech != nil {
		n.speech.configure()
	}
	serviceOf[*relaying](n).review()
	return nil
}

// Announce sets the prefixes that this router delivers, and keeps the slice.
func (n *Node) Announce(now proto.Time, prefixes []proto.Announcement) {
	if slices.Equal(prefixes, n.self.Prefixes) {
		return
	}
	n.now, n.self.Prefixes, n.routing.changed = now, prefixes, true
	n.demand.routesChanged()
	n.describeSelf()
}

// SetPort starts using an interface, or takes its new settings. The MAC is zero over UDP.
func (n *Node) SetPort(now proto.Time, port sense.Port, mac [6]byte) {
	n.now = now
	if sender := n.ports[port.ID]; sender == nil || sender.MAC != mac {
		n.ports[port.ID] = &auth.Sender{MAC: mac}
	}
	if n.sensor.SetPort(now, port); n.speech != nil {
		n.speech.setPort(port)
	}
}

// RemovePort drops an interface. The cause completes "neighbour X is lost: ".
func (n *Node) RemovePort(now proto.Time, id sense.PortID, cause string) {
	n.now = now
	// It may still be able to send, if it is the configuration that has dropped it.
	n.sensor.SayGoodbye(id, 0)
	n.flush(airtime.Service)
	if n.sensor.RemovePort(now, id, cause); n.speech != nil {
		n.speech.speaker.RemovePort(now, int(id))
	}
	delete(n.ports, id)
}

// Traffic reports the data packet that Watch asked for.
func (n *Node) Traffic(now proto.Time, port sense.PortID, peer proto.LinkAddr, dir sense.Direction) {
	n.now = now
	if n.speech == nil {
		n.sensor.Traffic(now, port, peer, dir)
	} else {
		n.speech.speaker.Traffic(now, int(port), LinkLocal(peer), dir == sense.Inbound)
	}
}

// Sampled reports the reading that Sample asked for.
func (n *Node) Sampled(now proto.Time, port sense.PortID) {
	n.now = now
	if n.speech == nil {
		n.sensor.Sampled(now, port)
	}
}

// Run does what is due, sends what is queued, and returns when to run next.
func (n *Node) Run(now proto.Time) proto.Time {
	n.now = now
	if n.idChange.due {
		n.takeNewID()
	}
	if n.senseAt = proto.Never; n.speech == nil {
		n.senseAt = n.sensor.Tick(now, max(now.Sub(n.wakeAt), 0))
	}
	if now >= n.algorithm.Deadline() {
		// Probes are timed from now, so they must not wait for a long search.
		n.flush(airtime.Liveness)
		n.algorithm.Tick(now)
	}
	if now >= n.routing.formerUntil {
		n.routing.former, n.routing.formerUntil = nil, proto.Never
		n.algorithmChanged()
	}
	next := n.runServices()
	next = min(next, n.flush(airtime.Service))
	n.wakeAt = max(min(next, n.senseAt, n.algorithm.Deadline(), n.routing.formerUntil), now)
	return n.wakeAt
}

// Leave starts moving traffic off this router, and says how long that takes.
func (n *Node) Leave(now proto.Time) time.Duration {
	n.now = now
	if l, ok := n.algorithm.(proto.Leaver); ok {
		return l.Leave(now)
	}
	return 0
}

// RestartNotice is how long neighbours wait for an agent that is being replaced.
// A slow router needs most of it to unpack the new one.
const RestartNotice = 30 * time.Second

// Goodbye is a node's last call. It tells the neighbours that the router
// stops: for good, or for at most backWithin while its kernel forwards on.
func (n *Node) Goodbye(backWithin time.Duration) {
	if n.speech != nil {
		n.speech.speaker.Goodbye(n.now, backWithin)
	}
	n.sensor.Goodbye(backWithin)
	n.flushAll()
}
