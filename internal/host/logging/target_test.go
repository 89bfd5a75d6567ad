package logging

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// rig is an environment with sockets in a temporary directory, and a pipe for
// standard error.
type rig struct {
	environment
	variables map[string]string
	pipe      *os.File
}

func newRig(t *testing.T) rig {
	t.Helper()
	dir := t.TempDir()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = r.Close(), w.Close() })
	variables := map[string]string{}
	getenv := func(key string) string { return variables[key] }
	return rig{environment{getenv, int(w.Fd()), filepath.Join(dir, "journal"), filepath.Join(dir, "log")}, variables, r}
}

func (r rig) logger(t *testing.T, target Target) *Logger {
	t.Helper()
	s, err := r.open(target)
	if err != nil {
		t.Fatal(err)
	}
	l := start(s, Info)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

func listen(t *testing.T, path string) *net.UnixConn {
	t.Helper()
	_ = os.Remove(path)
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

type source interface {
	Read([]byte) (int, error)
	SetReadDeadline(time.Time) error
}

func expect(t *testing.T, from source, pattern string) {
	t.Helper()
	_ = from.SetReadDeadline(time.Now().Add(30 * time.Second))
	buffer := make([]byte, 4096)
	n, err := from.Read(buffer)
	if err != nil || !regexp.MustCompile(pattern).Match(buffer[:n]) {
		t.Fatalf("read %q, %v; want %s", buffer[:n], err, pattern)
	}
}

func TestJournalFields(t *testing.T) {
	r := newRig(t)
	journal := listen(t, r.journalSocket)
	r.logger(t, Journal).Log(Entry{Warning, "neighbor-down", "lost a\nPRIORITY=0", []Field{{"neighbor", "a\nb"}, {"_PID", "1"}, {"MESSAGE", "x"}}})
	expect(t, journal, "^"+regexp.QuoteMeta("MESSAGE=lost a\\nPRIORITY=0\nPRIORITY=4\nSYSLOG_FACILITY=3\nSYSLOG_IDENTIFIER=hopd\n"+
		"EVENT=neighbor-down\nNEIGHBOR=a\\nb\nHOPD__PID=1\nHOPD_MESSAGE=x\n")+"$")
}

func TestSyslogStartsLateAndRestarts(t *testing.T) {
	r := newRig(t)
	l := r.logger(t, Syslog)
	l.Log(Entry{Message: "early"})
	expect(t, r.pipe, `^[-0-9]{10} [:.0-9]{12} info: early\n$`)

	daemon := listen(t, r.syslogSocket)
	l.Log(Entry{Level: Error, Message: "first"})
	expect(t, daemon, `^<27>\w{3} [ \d]\d \d\d:\d\d:\d\d hopd\[\d+\]: first$`)
	expect(t, daemon, `^<28>.*: 1 log line lost`)

	_ = daemon.Close()
	daemon = listen(t, r.syslogSocket)
	l.Log(Entry{Message: "second"})
	expect(t, daemon, `^<30>.*: second$`)
}

func TestSyslogOnAStream(t *testing.T) {
	r := newRig(t)
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: r.syslogSocket})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	_ = listener.SetDeadline(time.Now().Add(30 * time.Second))
	l := r.logger(t, Syslog)
	for range 2 {
		l.Log(Entry{Message: "hello"})
		conn, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		expect(t, conn, `^<30>.*: hello\n$`)
		_ = conn.Close()
	}
}

func TestBrokenPipeIsOnlyCounted(t *testing.T) {
	r := newRig(t)
	l := r.logger(t, Stderr)
	_ = r.pipe.Close()
	l.Log(Entry{Message: "unheard"})
	_ = l.Close()
	<-l.done
	if l.lost.Load() != 1 {
		t.Errorf("%d lines counted as lost", l.lost.Load())
	}
}

func TestChoiceOfTarget(t *testing.T) {
	r := newRig(t)
	var pipe unix.Stat_t
	if err := unix.Fstat(r.stderr, &pipe); err != nil {
		t.Fatal(err)
	}
	null, err := os.Open(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	defer null.Close()
	stream, piped := fmt.Sprintf("%d:%d", pipe.Dev, pipe.Ino), r.stderr
	for name, c := range map[string]struct {
		target                 Target
		stderr                 int
		journalStream, hopdLog string
		wantSocket             string
	}{
		"pipe":               {Auto, piped, "", "", ""},
		"journal":            {Auto, piped, stream, "", r.journalSocket},
		"inherited variable": {Auto, piped, "1:1", "", ""},
		"null":               {Auto, int(null.Fd()), "", "", r.syslogSocket},
		"closed":             {Auto, -1, "", "", r.syslogSocket},
		"HOPD_LOG":           {Auto, piped, stream, "Syslog", r.syslogSocket},
		"the file wins":      {Stderr, piped, stream, "syslog", ""},
	} {
		r.stderr, r.variables["JOURNAL_STREAM"], r.variables["HOPD_LOG"] = c.stderr, c.journalStream, c.hopdLog
		s, err := r.open(c.target)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		if socket, ok := s.(*socketSink); ok {
			got = socket.path
		}
		if got != c.wantSocket {
			t.Errorf("%s: chose socket %q; want %q", name, got, c.wantSocket)
		}
		s.close()
	}
	r.variables["HOPD_LOG"] = "loud"
	if _, err := r.open(Auto); err == nil || !strings.Contains(err.Error(), "HOPD_LOG") {
		t.Errorf("got %v", err)
	}
}
