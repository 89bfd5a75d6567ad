package logging

import (
	"strings"
	"unicode/utf8"

	"hopd/internal/base/words"
	"hopd/internal/config"
)

// Level says how much an entry matters. The zero value counts as Info.
type Level = config.LogLevel

// The levels.
const (
	Debug   = config.LogDebug
	Info    = config.LogInfo
	Warning = config.LogWarning
	Error   = config.LogError
)

// severity is syslog's number for the level: the lower, the graver.
func severity(l Level) int32 {
	switch l {
	case Debug:
		return 7
	case Warning:
		return 4
	case Error:
		return 3
	default:
		return 6
	}
}

// Entry is one event.
type Entry struct {
	Level Level
	// Kind is a stable name such as "neighbor-up": the key of the rate limit,
	// and the journal's EVENT field.
	Kind    string
	Message string
	// Fields reach the journal only, so Message must be whole without them.
	Fields []Field
}

// Field is a journal field, such as NEIGHBOR=roof-2.
type Field struct{ Key, Value string }

const (
	// With its header, a line stays within the 1,024 bytes of classic syslog.
	maxText   = 900
	maxFields = 16
)

// safe returns a copy of e that is bounded and printable.
func (e Entry) safe() Entry {
	fields := make([]Field, min(len(e.Fields), maxFields))
	for i := range fields {
		fields[i] = Field{e.Fields[i].Key, safeText(e.Fields[i].Value)}
	}
	return Entry{e.Level, safeText(e.Kind), safeText(e.Message), fields}
}

func safeText(text string) string {
	text = words.Printable(text[:min(len(text), maxText+utf8.UTFMax)])
	if len(text) > maxText {
		return strings.ToValidUTF8(text[:maxText], "") + "..."
	}
	return text
}
