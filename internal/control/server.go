package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

const (
	maxClients = 32
	maxRequest = 256 << 10
	// patience is how long a client may take over a line before it is dropped.
	patience = 10 * time.Second
)

type handler func(ctx context.Context, query json.RawMessage, send func(json.RawMessage) error) error

// Server answers clients, each on a goroutine of its own, so that one that is
// slow or stuck delays nobody.
type Server struct {
	*Claim
	listener *net.UnixListener
	handlers map[string]handler
	clients  chan struct{}
}

// Handle sets an endpoint's handler, before Serve. Its context ends when the client hangs up.
func (e Endpoint[Q, A]) Handle(s *Server, handle func(ctx context.Context, query Q, send func(A) error) error) {
	s.handlers[string(e)] = func(ctx context.Context, raw json.RawMessage, send func(json.RawMessage) error) error {
		var query Q
		if err := json.Unmarshal(raw, &query); err != nil {
			return fmt.Errorf("the query is not understood: %w", err)
		}
		return handle(ctx, query, func(answer A) error {
			encoded, err := json.Marshal(answer)
			if err != nil {
				return err
			}
			return send(encoded)
		})
	}
}

// Serve accepts clients until Close.
func (s *Server) Serve() {
	for {
		conn, err := s.listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(time.Second) // out of descriptors, most likely
			continue
		}
		select {
		case s.clients <- struct{}{}:
			go func() {
				s.answer(conn)
				<-s.clients
			}()
		default:
			_ = write(conn, response{Error: fmt.Sprintf("the agent already has %d clients; try again", maxClients)})
			conn.Close()
		}
	}
}

func write(conn net.Conn, r response) error {
	if err := conn.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	return json.NewEncoder(conn).Encode(r)
}

func (s *Server) answer(conn *net.UnixConn) {
	defer conn.Close()
	last := response{Done: true}
	if err := s.dispatch(conn); err != nil {
		last = response{Error: err.Error()}
	}
	_ = write(conn, last) // there is nobody else to tell
}

func (s *Server) dispatch(conn *net.UnixConn) error {
	var r request
	timeout := time.AfterFunc(patience, func() { conn.Close() })
	err := json.NewDecoder(io.LimitReader(conn, maxRequest)).Decode(&r)
	if timeout.Stop(); err != nil {
		return fmt.Errorf("the request is not understood: %w", err)
	}
	handle := s.handlers[r.Endpoint]
	if handle == nil {
		return fmt.Errorf("the running agent does not know %q; restart it if it has been upgraded", r.Endpoint)
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		var rest [64]byte
		for _, err := conn.Read(rest[:]); err == nil; {
			_, err = conn.Read(rest[:])
		}
		cancel()
	}()
	return handle(ctx, r.Query, func(answer json.RawMessage) error { return write(conn, response{Answer: answer}) })
}

// Close stops accepting clients, and gives up the socket.
func (s *Server) Close() {
	s.listener.Close()
	s.Release()
}
