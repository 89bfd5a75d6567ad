package control

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{
		`{"endpoint":"status","query":{}}`, `{"endpoint":"status"}`, `{"endpoint":1}`, `{"query":null}`, `null`, `{"endpoint":"\ud800`, "", "GET / HTTP/1.0\r\n",
		`{"query":` + strings.Repeat("[", 20_000),
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := readRequest(bytes.NewReader(data))
		if err != nil {
			return
		}
		encoded, err := json.Marshal(r)
		if err != nil {
			t.Fatalf("accepted a query that is not JSON: %v", err)
		}
		if again, err := readRequest(bytes.NewReader(encoded)); len(encoded) < maxRequest && (err != nil || again.Endpoint != r.Endpoint) {
			t.Errorf("%s is read back as %+v (%v)", encoded, again, err)
		}
	})
}

const (
	count Endpoint[None, int]    = "count"
	large Endpoint[None, string] = "large"
)

func serve(t *testing.T) (socket string) {
	socket = filepath.Join(t.TempDir(), "s")
	claim, err := ClaimSocket(socket)
	if err != nil {
		t.Fatal(err)
	}
	server, err := claim.Listen("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	count.Handle(server, func(_ context.Context, _ None, send func(int) error) error { return send(7) })
	large.Handle(server, func(_ context.Context, _ None, send func(string) error) error {
		return send(strings.Repeat("x", maxUnread))
	})
	go server.Serve()
	return socket
}

func TestUnreadAnswersAreBounded(t *testing.T) {
	socket := serve(t)
	stuck, err := net.Dial("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer stuck.Close()
	_, err = io.WriteString(stuck, `{"endpoint":"large"}`)
	if _, readErr := stuck.Read(make([]byte, 1)); err != nil || readErr != nil {
		t.Fatal(err, readErr)
	}
	if _, err := large.Call(socket, None{}); err == nil || !strings.Contains(err.Error(), "have not read") {
		t.Errorf("a second large answer gave %v", err)
	}
	if n, err := count.Call(socket, None{}); n != 7 {
		t.Errorf("a small answer gave %d, %v", n, err)
	}
	if _, err := io.Copy(io.Discard, stuck); err != nil {
		t.Fatal(err)
	}
	if answer, err := large.Call(socket, None{}); len(answer) != maxUnread {
		t.Errorf("once the first was read: %d bytes, %v", len(answer), err)
	}
}

func TestRequestsByHand(t *testing.T) {
	socket := serve(t)
	for request, want := range map[string]string{
		`{"endpoint":"count"}`:                            "{\"answer\":7}\n{\"done\":true}\n",
		`{"endpoint":"count","query":3}`:                  "the query is not understood",
		`{"endpoint":"other"}`:                            `does not know \"other\"`,
		"status\n":                                        "the request is not understood",
		`{"endpoint":"` + strings.Repeat("x", maxRequest): "larger than 256 KiB",
	} {
		conn, err := net.Dial("unix", socket)
		if err != nil {
			t.Fatal(err)
		}
		// The server may hang up on what it has not read, so only its words count.
		_, _ = io.WriteString(conn, request)
		answer, _ := io.ReadAll(conn)
		conn.Close()
		if !strings.Contains(string(answer), want) {
			t.Errorf("%.40s: got %q, want %q", request, answer, want)
		}
	}
}
