package agent

import (
	"context"
	"fmt"

	"hopd/internal/host/control"
	"hopd/internal/node"
)

func (a *agent) servePing() {
	answerLater(a, control.FindRouter, func(nameOrID string, done func(control.Router, error)) {
		if err := a.needFrames(); err != nil {
			done(control.Router{}, err)
			return
		}
		a.node.Find(a.now(), nameOrID, func(p node.Peer, err error) { done(control.Router{ID: p.ID.String(), Name: p.Name}, err) })
	})
	answerLater(a, control.SendEcho, a.echo)
}

func (a *agent) echo(q control.EchoQuery, done func(control.Echo, error)) {
	id := node.ParseTarget(q.ID).ID
	if id == 0 {
		done(control.Echo{}, fmt.Errorf("%q is not a router's ID", q.ID))
		return
	}
	a.node.Ping(a.now(), id, q.Traced, min(max(q.Timeout, 0), control.MaxEchoTimeout), func(e node.Echo, err error) {
		result := control.Echo{Name: e.Peer.Name, RTTMs: milliseconds(e.RTT), Hops: e.Hops, Passage: e.Passage.String()}
		if err != nil {
			result.Failure = err.Error()
		}
		for _, passed := range e.Trail {
			result.Trail = append(result.Trail, passed.String())
		}
		done(result, nil)
	})
}

// answerLater serves an endpoint whose answer comes from the mesh. The event
// loop calls start, and sooner or later done, once.
func answerLater[Q, A any](a *agent, endpoint control.Endpoint[Q, A], start func(query Q, done func(A, error))) {
	endpoint.Handle(a.server, func(ctx context.Context, query Q, send func(A) error) error {
		var result A
		outcome := make(chan error, 1)
		a.do(func() {
			start(query, func(answer A, err error) {
				result = answer
				outcome <- err
			})
		})
		select {
		case err := <-outcome:
			if err != nil {
				return err
			}
			return send(result)
		case <-a.done:
			return errStopping
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}
