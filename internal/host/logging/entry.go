package logging

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Level says how much an entry matters. The zero value counts as Info.
type Level string

// The levels, spelled as in the configuration.
const (
	Debug   Level = "debug"
	Info    Level = "info"
	Warning Level = "warning"
	Error   Level = "error"
)

// severity is syslog's number for the level: the lower, the graver.
func (l Level) severity() int32 {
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
	text = Printable(text[:min(len(text), maxText+utf8.UTFMax)])
	if len(text) > maxText {
		return strings.ToValidUTF8(text[:maxText], "") + "..."
	}
	return text
}

// Printable escapes what could break a line, drive a terminal, or hide or
// reorder text: control and format characters, spaces other than the plain one,
// and invalid UTF-8. Applying it twice changes nothing more.
func Printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return text
	}
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '\n':
			out.WriteString(`\n`)
		case size == 1 && (r == utf8.RuneError || !unicode.IsPrint(r)):
			fmt.Fprintf(&out, `\x%02x`, text[0])
		case unicode.IsPrint(r):
			out.WriteRune(r)
		case r > 0xffff:
			fmt.Fprintf(&out, `\U%08x`, r)
		default:
			fmt.Fprintf(&out, `\u%04x`, r)
		}
		text = text[size:]
	}
	return out.String()
}
