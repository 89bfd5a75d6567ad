package logging

import (
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// streamSink writes lines to a copy of a descriptor. Go ends the process when a
// write to descriptor 2 itself meets a broken pipe, and routing must outlive
// whatever reads the log.
type streamSink struct {
	file *os.File // nil if the descriptor is closed, which makes writes fail
}

func newStream(fd int) streamSink {
	duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, unix.Stderr+1)
	if err != nil {
		return streamSink{}
	}
	return streamSink{os.NewFile(uintptr(duplicate), "standard error")}
}

func (s streamSink) write(r record) error {
	_, err := s.file.Write(streamFormat(r))
	return err
}

func (s streamSink) close() { _ = s.file.Close() }

// socketSink writes to a log daemon, which may start late or restart.
type socketSink struct {
	path     string
	format   func(record) []byte
	fallback streamSink

	conn   net.Conn
	stream bool
}

func (s *socketSink) write(r record) error {
	line := s.format(r)
	err := s.send(line)
	if err != nil { // a restarted daemon shows only in a failed write
		err = s.send(line)
	}
	if err != nil {
		// Still counted as lost: nobody may be reading standard error.
		_ = s.fallback.write(r)
	}
	return err
}

func (s *socketSink) send(line []byte) error {
	if s.conn == nil {
		if err := s.connect(); err != nil {
			return err
		}
	}
	if s.stream {
		line = append(line, '\n')
	}
	_, err := s.conn.Write(line)
	if err != nil {
		s.disconnect()
	}
	return err
}

func (s *socketSink) connect() error {
	addr := &net.UnixAddr{Name: s.path}
	conn, err := net.DialUnix("unixgram", nil, addr)
	if s.stream = errors.Is(err, unix.EPROTOTYPE); s.stream {
		conn, err = net.DialUnix("unix", nil, addr)
	}
	if err == nil {
		s.conn = conn
	}
	return err
}

func (s *socketSink) disconnect() {
	if s.conn != nil {
		_ = s.conn.Close()
		s.conn = nil
	}
}

func (s *socketSink) close() {
	s.disconnect()
	s.fallback.close()
}
