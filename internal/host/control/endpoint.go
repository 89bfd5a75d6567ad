// Package control is the agent's socket. A client sends one line of JSON that
// names an endpoint and holds a query. The agent sends one line for each
// answer, then a last that says it is done, or why it failed.
package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"syscall"
	"time"
)

// Endpoint is something that a client can ask: a query Q, answered by values of A.
type Endpoint[Q, A any] string

// None is the query or the answer of an endpoint that needs none.
type None struct{}

type request struct {
	Endpoint string          `json:"endpoint"`
	Query    json.RawMessage `json:"query"`
}

type response struct {
	Answer json.RawMessage `json:"answer,omitempty"`
	Error  string          `json:"error,omitempty"`
	Done   bool            `json:"done,omitempty"`
}

// callTimeout allows for a slow router with a large table.
const callTimeout = 20 * time.Second

// Call asks the agent at socket, for an endpoint that answers once and soon.
func (e Endpoint[Q, A]) Call(socket string, query Q) (answer A, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	err = e.Stream(ctx, socket, query, func(a A) error {
		answer = a
		return nil
	})
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the agent at %s has not answered in %s", socket, callTimeout)
	}
	return answer, err
}

// Stream asks the agent at socket, and hands over each answer as it comes.
func (e Endpoint[Q, A]) Stream(ctx context.Context, socket string, query Q, each func(A) error) error {
	encoded, err := json.Marshal(query)
	if err != nil {
		return err
	}
	conn, err := dial(socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	// If this fails the agent has hung up, and its reason is waiting to be read.
	_ = json.NewEncoder(conn).Encode(request{string(e), encoded})
	for decoder := json.NewDecoder(bufio.NewReader(conn)); ; {
		var r response
		var answer A
		switch err := decoder.Decode(&r); {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			return fmt.Errorf("the agent at %s hung up: %w", socket, err)
		case r.Error != "":
			return errors.New(r.Error)
		case r.Done:
			return nil
		}
		if err := json.Unmarshal(r.Answer, &answer); err != nil {
			return fmt.Errorf("the agent's answer is not understood; is it another version? %w", err)
		}
		if err := each(answer); err != nil {
			return err
		}
	}
}

// ErrNoAgent means that nothing listens at the socket.
var ErrNoAgent = errors.New("no agent is running")

func dial(socket string) (net.Conn, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: socket})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w at %s; start it, or name its socket with --socket or HOPD_SOCKET", ErrNoAgent, socket)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s is only for root and the agent's socket_group; use sudo", socket)
	case err != nil:
		return nil, err
	}
	return conn, nil
}
