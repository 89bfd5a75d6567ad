package agent

import (
	"context"
	"errors"

	"hopd/internal/config/hclfile"
	"hopd/internal/host/control"
)

var errStopping = errors.New("the agent is stopping")

func (a *agent) serve() {
	answer(a, control.ShowStatus, plain(a.status))
	answer(a, control.ShowNeighbors, plain(a.neighbors))
	answer(a, control.ShowRoutes, plain(a.routes))
	answer(a, control.ShowGateways, plain(a.gateways))
	answer(a, control.ShowConfig, plain(func() hclfile.Listing { return a.config.Listing() }))
	answer(a, control.Reload, func(control.None) (control.None, error) { return control.None{}, a.reload() })
	a.servePing()
	a.serveMessages()
	a.serveObservers()
	go a.server.Serve()
}

// answer serves an endpoint from the event loop. Only the gathering happens
// there; encoding and sending are left to the client's goroutine.
func answer[Q, A any](a *agent, endpoint control.Endpoint[Q, A], gather func(Q) (A, error)) {
	endpoint.Handle(a.server, func(_ context.Context, query Q, send func(A) error) error {
		var result A
		err := errStopping
		a.do(func() { result, err = gather(query) })
		if err != nil {
			return err
		}
		return send(result)
	})
}

// plain adapts what needs no query and cannot fail.
func plain[A any](gather func() A) func(control.None) (A, error) {
	return func(control.None) (A, error) { return gather(), nil }
}
