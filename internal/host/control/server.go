package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxClients = 32
	maxRequest = 256 << 10
	// maxUnread bounds the memory that clients hold by not reading. A larger answer needs to be the only one.
	maxUnread = 4 << 20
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
	encoding sync.Mutex
	unread   atomic.Int64 // bytes of the answers being sent
}

// Handle sets an endpoint's handler, before Serve. Its context ends when the client hangs up.
func (e Endpoint[Q, A]) Handle(s *Server, handle func(ctx context.Context, query Q, send func(A) error) error) {
	s.handlers[string(e)] = func(ctx context.Context, raw json.RawMessage, send func(json.RawMessage) error) error {
		var query Q
		if err := json.Unmarshal(raw, &query); err != nil {
			return fmt.Errorf("the query is not understood: %w", err)
		}
		return handle(ctx, query, func(answer A) error {
			// Clients take turns, so that routing shares the processor with one at most.
			s.encoding.Lock()
			line, err := json.Marshal(struct {
				Answer A `json:"answer"`
			}{answer})
			s.encoding.Unlock()
			if err != nil {
				return err
			}
			return send(line)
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

func readRequest(client io.Reader) (request, error) {
	r := request{Query: json.RawMessage("{}")} // which a script may leave out
	limited := &io.LimitedReader{R: client, N: maxRequest}
	switch err := json.NewDecoder(limited).Decode(&r); {
	case err == nil:
		return r, nil
	case limited.N == 0:
		return r, fmt.Errorf("the request is larger than %d KiB", maxRequest>>10)
	default:
		return r, fmt.Errorf("the request is not understood: %w", err)
	}
}

func (s *Server) dispatch(conn *net.UnixConn) error {
	timeout := time.AfterFunc(patience, func() { conn.Close() })
	r, err := readRequest(conn)
	if timeout.Stop(); err != nil {
		return err
	}
	handle := s.handlers[r.Endpoint]
	if handle == nil {
		return fmt.Errorf("the running agent does not know %.64q; restart it if it has been upgraded", r.Endpoint)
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
	return handle(ctx, r.Query, func(line json.RawMessage) error { return s.send(conn, line) })
}

func (s *Server) send(conn net.Conn, line []byte) error {
	const small = 16 << 10 // fits the socket, so it is never held
	size := int64(len(line))
	defer s.unread.Add(-size)
	if held := s.unread.Add(size); held > max(maxUnread, size+small) && size > small {
		return errors.New("other clients have not read their answers; try again")
	}
	if err := conn.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	_, err := (&net.Buffers{line, {'\n'}}).WriteTo(conn)
	return err
}

// Close stops accepting clients, and gives up the socket.
func (s *Server) Close() {
	s.listener.Close()
	s.Release()
}
