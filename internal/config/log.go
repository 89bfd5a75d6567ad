package config

import "hopd/internal/config/hclfile"

// Log says where the log goes, and the lowest level that it shows.
type Log struct {
	Target LogTarget
	Level  LogLevel
}

// LogTarget is where the log goes.
type LogTarget string

// The targets.
const (
	LogAuto    LogTarget = "auto"
	LogJournal LogTarget = "journal"
	LogSyslog  LogTarget = "syslog"
	LogStderr  LogTarget = "stderr"
)

// LogLevel says how much an entry of the log matters.
type LogLevel string

// The levels.
const (
	LogDebug   LogLevel = "debug"
	LogInfo    LogLevel = "info"
	LogWarning LogLevel = "warning"
	LogError   LogLevel = "error"
)

func (l *Log) decode(b *hclfile.Block) {
	hclfile.Set(b, "target", &l.Target, hclfile.OneOf(LogAuto, LogJournal, LogSyslog, LogStderr))
	hclfile.Set(b, "level", &l.Level, hclfile.OneOf(LogDebug, LogInfo, LogWarning, LogError))
}
