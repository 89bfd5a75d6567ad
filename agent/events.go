package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"hopd/internal/host/control"
	"hopd/internal/host/logging"
	"hopd/internal/node/explain"
)

const (
	// maxFollowers leaves most of the socket's clients for other commands.
	maxFollowers = 8
	// followerQueue events wait for a follower. Routing never does.
	followerQueue = 256
)

// followers are the clients of `hopd events`. Any goroutine may tell them.
type followers struct {
	mutex sync.Mutex
	list  []*follower
}

type follower struct {
	queue chan heard
	lost  atomic.Uint32
}

type heard struct {
	logging.Entry
	at time.Time
}

func (fs *followers) tell(e logging.Entry) {
	fs.mutex.Lock()
	defer fs.mutex.Unlock()
	for _, f := range fs.list {
		select {
		case f.queue <- heard{e, time.Now()}:
		default:
			f.lost.Add(1)
		}
	}
}

func (fs *followers) join() *follower {
	fs.mutex.Lock()
	defer fs.mutex.Unlock()
	if len(fs.list) == maxFollowers {
		return nil
	}
	f := &follower{queue: make(chan heard, followerQueue)}
	fs.list = append(fs.list, f)
	return f
}

func (fs *followers) leave(f *follower) (last bool) {
	fs.mutex.Lock()
	defer fs.mutex.Unlock()
	fs.list = slices.DeleteFunc(fs.list, func(other *follower) bool { return other == f })
	return len(fs.list) == 0
}

// tellMove goes to followers alone: in a large mesh it would drown the log.
func (a *agent) tellMove(router string, c explain.Change) {
	text := "route to " + router + " " + c.What
	if c.Cause != "" {
		text += ": " + c.Cause
	}
	a.log.followers.tell(logging.Entry{Level: logging.Info, Kind: "route-changed", Message: text})
}

func (a *agent) followEvents(ctx context.Context, _ control.None, send func(control.Event) error) error {
	var f *follower
	var name string
	if !a.do(func() { f, name, a.history.Moved = a.log.followers.join(), a.config.Name, a.tellMove }) {
		return errStopping
	}
	if f == nil {
		return fmt.Errorf("%d clients are following events already; stop one", maxFollowers)
	}
	defer a.do(func() {
		if a.log.followers.leave(f) {
			a.history.Moved = nil
		}
	})
	next := heard{logging.Entry{Level: logging.Info, Kind: "following", Message: "following the events of " + name}, time.Now()}
	for {
		if err := send(a.describeEvent(next)); err != nil {
			return err
		}
		if len(f.queue) == 0 && f.lost.Load() > 0 {
			text := fmt.Sprintf("%d events are lost, because they came faster than they were read", f.lost.Swap(0))
			next = heard{logging.Entry{Level: logging.Warning, Kind: "events-lost", Message: text}, time.Now()}
			continue
		}
		select {
		case next = <-f.queue:
		case <-ctx.Done():
			return ctx.Err()
		case <-a.done:
			return errors.New("the agent has stopped")
		}
	}
}

func (a *agent) describeEvent(h heard) control.Event {
	e := control.Event{UptimeS: h.at.Sub(a.started).Round(time.Millisecond).Seconds(), Level: string(h.Level), Kind: h.Kind, Message: h.Message}
	for _, field := range h.Fields {
		switch field.Key {
		case "NEIGHBOR":
			e.Neighbor = field.Value
		case "INTERFACE":
			e.Interface = field.Value
		}
	}
	return e
}
