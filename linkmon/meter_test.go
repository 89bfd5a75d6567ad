package linkmon

import (
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
	"hopd/proto"
)

// slowDrivers answer only when the test gives them a reading.
type slowDrivers struct {
	asked    chan struct{}
	readings chan *reading
	closed   chan struct{}
}

func (d *slowDrivers) read() *reading {
	d.asked <- struct{}{}
	return <-d.readings
}

func (d *slowDrivers) close() { close(d.closed) }

// sink is a transport that counts what is sent.
type sink struct {
	transport
	frames int
}

func (s *sink) send(proto.LinkAddr, []byte) error {
	s.frames++
	return nil
}

func (*sink) close() {}

func await[T any](t *testing.T, c <-chan T, what string) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(labtest.Patience):
		t.Fatalf("still waiting for %s", what)
	}
	return value
}

func promptly(t *testing.T, what string, call func()) {
	t.Helper()
	done := make(chan struct{})
	go func() {
		call()
		close(done)
	}()
	await(t, done, what)
}

func TestHungDriverHoldsUpNothing(t *testing.T) {
	d := &slowDrivers{asked: make(chan struct{}, 8), readings: make(chan *reading), closed: make(chan struct{})}
	events, wire := make(chan Event), &sink{}
	p := &Port{transport: wire, events: events, done: make(chan struct{}), macs: map[proto.LinkAddr][6]byte{}}
	p.startMeter(func(Interface) drivers { return d })
	peer := proto.LinkAddr{MAC: [6]byte{2, 1, 2, 3, 4, 5}}
	first := Counters{Sent: 7}

	p.Survey()
	await(t, d.asked, "the survey")
	d.readings <- &reading{whole: first, known: true}
	if e := await(t, events, "the survey's event"); !e.Surveyed || !e.Sampled {
		t.Fatalf("the survey gave %+v", e)
	}

	p.Sample()
	await(t, d.asked, "the reading that hangs")
	promptly(t, "Sample", func() {
		for range 3 {
			p.Sample()
		}
	})
	promptly(t, "Counters", func() {
		if c, ok := p.Counters(peer); !ok || c != first {
			t.Errorf("the counters are %+v (%t), want the last reading", c, ok)
		}
	})
	promptly(t, "Send", func() {
		if err := p.Send(peer, []byte{1}); err != nil || wire.frames != 1 {
			t.Errorf("%d frames were sent: %v", wire.frames, err)
		}
	})
	promptly(t, "Close", p.Close)

	select {
	case <-d.closed:
		t.Fatal("the drivers were closed during a reading")
	default:
	}
	close(d.readings)
	await(t, d.closed, "the drivers to be closed once they return")
}
