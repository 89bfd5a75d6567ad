package node_test

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/lab/sim"
	"hopd/internal/node"
	"hopd/proto"
)

func keysNamed(t *testing.T, names ...string) []config.Key {
	t.Helper()
	text := ""
	for _, name := range names {
		text += fmt.Sprintf("key %q { secret = \"%x\" }\n", name, sha256.Sum256([]byte(name)))
	}
	return parseConfig(t, text).Keys
}

func withKeys(keys []config.Key) func(*sim.Router, *config.Config) {
	return func(_ *sim.Router, c *config.Config) { c.Keys = keys }
}

func captureFirst(into *[]byte) func(*sim.Port, proto.LinkAddr, []byte) {
	return func(_ *sim.Port, _ proto.LinkAddr, frame []byte) {
		if *into == nil {
			*into = frame
		}
	}
}

func TestOnlyRoutersWithAKeyJoin(t *testing.T) {
	keys := [][]config.Key{keysNamed(t, "other"), keysNamed(t, "a"), keysNamed(t, "b", "a"), nil}
	r := newRig(t, "line:4", sim.Options{Configure: func(router *sim.Router, c *config.Config) { c.Keys = keys[router.Index] }})
	r.Run(time.Minute)
	for i, want := range []int{0, 1, 1, 0} {
		if got := r.Routers[i].RouteCount(); got != want {
			t.Errorf("router %d has %d routes, want %d", i, got, want)
		}
	}
	if r.Routers[1].Node().Counters()["frames_wrong_key"] == 0 || r.Routers[2].Node().Counters()["frames_unsigned"] == 0 {
		t.Error("the refused frames are not counted")
	}
	if warnings := r.count("frame-refused"); warnings != 4 {
		t.Errorf("%d warnings, want one from each router with a key, and one from the router that is told it has none", warnings)
	}
}

func TestKeysAreTurnedOnAndRotatedWithoutAnOutage(t *testing.T) {
	r := settled(t, "line:4", sim.Options{})
	s := r.stream("n0", "n3")
	for _, step := range []struct {
		keys     []string
		unsigned bool
	}{{[]string{"a"}, true}, {[]string{"a"}, false}, {[]string{"a", "b"}, false}, {[]string{"b"}, false}} {
		for _, router := range r.Routers {
			router.Config.Keys, router.Config.AcceptUnsigned = keysNamed(t, step.keys...), step.unsigned
			r.reload(router)
			r.Run(25 * time.Second)
		}
	}
	if lost, trouble := r.lost(s), r.count("neighbor-suspect")+r.count("neighbor-lost")+r.count("frame-refused"); lost+trouble > 0 {
		t.Errorf("%d packets lost, and %d warnings", lost, trouble)
	}
}

// recording holds what n1 has sent.
func recording(frames *[][]byte) func(*sim.Port, proto.LinkAddr, []byte) {
	return func(from *sim.Port, _ proto.LinkAddr, frame []byte) {
		if from.Router.Index == 1 {
			*frames = append(*frames, frame)
		}
	}
}

func TestRecordingsChangeNothing(t *testing.T) {
	for _, rebooted := range []bool{false, true} {
		var frames [][]byte
		r := settled(t, "line:2", sim.Options{Configure: withKeys(keysNamed(t, "a")), OnFrame: recording(&frames)})
		victim, peer := r.Routers[0], r.Routers[1]
		peer.Stop()
		r.Run(time.Second)
		if rebooted {
			victim.PowerOff()
			victim.Start()
		}
		for _, frame := range frames {
			victim.Ports[0].Inject(peer.Ports[0].MAC, frame)
			r.Run(10 * time.Millisecond)
		}
		counters := victim.Node().Counters()
		if links := slices.Collect(victim.Node().Links()); len(links) > 0 || counters["frames_replayed"]+counters["frames_challenged"] < uint64(len(frames)) {
			t.Errorf("rebooted %t: %d links after %d frames; %v", rebooted, len(links), len(frames), counters)
		}

		// Nor do they keep the real neighbour out, or say goodbye for it.
		old := slices.Clone(frames)
		peer.Start()
		for _, frame := range slices.Repeat(old, 3) {
			victim.Ports[0].Inject(peer.Ports[0].MAC, frame)
			r.Run(10 * time.Millisecond)
		}
		if !r.Survey().Converged() || r.count("neighbor-lost") != 1 {
			t.Errorf("rebooted %t: %+v, lost %d times", rebooted, r.Survey(), r.count("neighbor-lost"))
		}
	}
}

func TestEveryAlteredOrMisdirectedFrameIsRefused(t *testing.T) {
	var frames [][]byte
	r := settled(t, "line:2", sim.Options{Configure: withKeys(keysNamed(t, "a")), OnFrame: recording(&frames)})
	victim, peer := r.Routers[0], r.Routers[1]
	r.Links[0].Cut, frames = true, nil
	peer.Stop() // its goodbye is fresh, and would be seen to work
	r.Run(time.Millisecond)
	goodbye := frames[0]
	for bit := range 8 * len(goodbye) {
		altered := slices.Clone(goodbye)
		altered[bit/8] ^= 1 << (bit % 8)
		victim.Ports[0].Inject(peer.Ports[0].MAC, altered)
	}
	for size := range goodbye {
		victim.Ports[0].Inject(peer.Ports[0].MAC, goodbye[:size])
	}
	victim.Ports[0].Inject(peer.Ports[0].MAC, append(slices.Clone(goodbye), 99, 0))
	victim.Ports[0].Inject([6]byte{6, 6, 6, 6, 6, 6}, goodbye)
	counters := victim.Node().Counters()
	refused := counters["frames_wrong_key"] + counters["frames_unsigned"] + counters["frames_malformed"] + counters["frames_unknown_version"]
	if want := uint64(9*len(goodbye) + 2); refused != want || r.count("neighbor-lost") > 0 {
		t.Errorf("%d of %d refused: %v", refused, want, counters)
	}
	victim.Ports[0].Inject(peer.Ports[0].MAC, append(slices.Clone(goodbye), 0, 0, 0)) // Ethernet's padding
	if r.count("neighbor-lost") != 1 {
		t.Error("the genuine frame was refused")
	}
}

// FuzzFrames gives a working router a frame from its neighbour's address, under every algorithm.
func FuzzFrames(f *testing.F) {
	start := func(algorithm string, onFrame func(*sim.Port, proto.LinkAddr, []byte)) *sim.Mesh {
		g, err := topology.Load("line:3", 0)
		if err != nil {
			f.Fatal(err)
		}
		m, err := sim.New(g, sim.Options{Algorithm: algorithm, OnFrame: onFrame})
		if err != nil {
			f.Fatal(err)
		}
		m.Run(200 * time.Millisecond)
		return m
	}
	names := node.AlgorithmNames()
	for i, name := range names {
		var frames [][]byte
		start(name, recording(&frames))
		for _, frame := range frames[:min(len(frames), 16)] {
			f.Add(uint8(i), frame)
		}
	}
	f.Fuzz(func(t *testing.T, algorithm uint8, frame []byte) {
		m := start(names[int(algorithm)%len(names)], nil)
		victim := m.Routers[0]
		before := victim.Node().Counters()["frames_received"]
		victim.Ports[0].Inject(m.Routers[1].Ports[0].MAC, frame)
		if victim.Node().Counters()["frames_received"] != before+1 {
			t.Error("the frame was not counted")
		}
		m.Run(2 * time.Second)
		if sent := victim.Ports[0].ControlFrames; sent > 500 {
			t.Errorf("it drew %d frames", sent)
		}
	})
}

func TestNewcomerLearnsAtOnceThatItLacksTheKey(t *testing.T) {
	for _, keys := range [][]config.Key{nil, keysNamed(t, "b")} {
		r := newRig(t, "line:2", sim.Options{Configure: withKeys(keysNamed(t, "a"))})
		newcomer := r.Routers[1]
		newcomer.PowerOff()
		r.Run(31 * time.Second)
		newcomer.Config.Keys = keys
		newcomer.Start()
		r.Run(300 * time.Millisecond)
		for _, router := range r.Routers {
			if strangers := router.Node().Troubles(router.Clock()).Strangers; len(strangers) != 1 {
				t.Errorf("with %d keys, %s knows of %+v", len(keys), router.Name, strangers)
			}
		}
	}
}
