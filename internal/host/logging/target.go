package logging

import (
	"fmt"
	"os"
	"strings"

	"hopd/internal/config"

	"golang.org/x/sys/unix"
)

// Target is where the log goes. The zero value counts as Auto.
type Target = config.LogTarget

// The targets.
const (
	Auto    = config.LogAuto
	Journal = config.LogJournal
	Syslog  = config.LogSyslog
	Stderr  = config.LogStderr
)

// environment is what a logger needs from its surroundings.
type environment struct {
	getenv                      func(string) string
	stderr                      int
	journalSocket, syslogSocket string
}

func system() environment {
	return environment{os.Getenv, unix.Stderr, "/run/systemd/journal/socket", "/dev/log"}
}

func (env environment) open(target Target) (sink, error) {
	origin := "log target"
	if target == Auto || target == "" {
		origin, target = "HOPD_LOG", Target(strings.ToLower(strings.TrimSpace(env.getenv("HOPD_LOG"))))
	}
	if target == Auto || target == "" {
		target = env.detect()
	}
	switch target {
	case Journal:
		return &socketSink{path: env.journalSocket, format: journalFormat, fallback: newStream(env.stderr)}, nil
	case Syslog:
		return &socketSink{path: env.syslogSocket, format: syslogFormat, fallback: newStream(env.stderr)}, nil
	case Stderr:
		return newStream(env.stderr), nil
	default:
		return nil, fmt.Errorf("%s is %q; choose from auto, journal, syslog, stderr", origin, target)
	}
}

func (env environment) detect() Target {
	var stderr, null unix.Stat_t
	if unix.Fstat(env.stderr, &stderr) != nil {
		return Syslog
	}
	// The variable alone proves nothing: children inherit it, whatever their standard error.
	if env.getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stderr.Dev, stderr.Ino) {
		return Journal
	}
	if stderr.Mode&unix.S_IFMT == unix.S_IFCHR && unix.Stat(os.DevNull, &null) == nil && stderr.Rdev == null.Rdev {
		return Syslog
	}
	return Stderr
}
