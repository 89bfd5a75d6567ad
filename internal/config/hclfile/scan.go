package hclfile

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A token's kind is its own character, or one of these.
const (
	endOfFile = 0
	word      = 'w'
	number    = '0'
	quoted    = '"'
	newline   = '\n'
)

const (
	// maxTokens bounds the parser's memory. A list of 4,096 strings takes some 12,000.
	maxTokens = 50_000

	adviceQuote = `text with units, dots or slashes needs double quotes, as in "20Mbit" or "10.0.0.0/8"`
)

type token struct {
	kind   byte
	text   string // without quotes and escapes
	line   int
	offset int
}

// A scanner stops at its first mistake, and then gives only endOfFile. Its
// messages never quote a word, which might be a secret.
type scanner struct {
	source  string
	at      int
	line    int
	count   int
	mistake *mistake
}

func (s *scanner) fail(line int, format string, args ...any) {
	if s.mistake == nil {
		s.mistake = &mistake{line, fmt.Sprintf(format, args...)}
	}
	s.at = len(s.source)
}

func (s *scanner) next() token {
	s.skipSpace()
	if s.count++; s.count > maxTokens {
		s.fail(s.line, "the file is too long: over %d words, brackets and marks", maxTokens)
	}
	t, rest := token{line: s.line, offset: s.at}, s.source[s.at:]
	first, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
	case strings.ContainsRune("{}[],=\n", first):
		if t.kind = rest[0]; t.kind == newline {
			s.line++
		}
		s.at++
	case first == '"':
		t.kind, t.text = quoted, s.quoted()
	case first == '_' || unicode.IsLetter(first):
		t.kind, t.text = word, s.take(func(r rune) bool { return inWord(r) || r == '-' })
	case isDigit(first) || first == '-' && len(rest) > 1 && isDigit(rune(rest[1])):
		t.kind, t.text = number, s.number()
	case strings.HasPrefix(rest, "<<"):
		s.fail(s.line, "there are no here-documents; write the value in double quotes")
	default:
		s.fail(s.line, "%s", strayCharacter(first))
	}
	if s.mistake != nil {
		t.kind = endOfFile
	}
	return t
}

func isDigit(r rune) bool { return '0' <= r && r <= '9' }

func inWord(r rune) bool {
	return r == '_' || unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark)
}

func (s *scanner) take(belongs func(rune) bool) string {
	start := s.at
	s.at = len(s.source) - len(strings.TrimLeftFunc(s.source[start:], belongs))
	return s.source[start:s.at]
}

// skipSpace also skips comments, but not the newline that ends one.
func (s *scanner) skipSpace() {
	for {
		s.take(func(r rune) bool { return r == ' ' || r == '\t' || r == '\r' })
		switch rest := s.source[s.at:]; {
		case strings.HasPrefix(rest, "#"), strings.HasPrefix(rest, "//"):
			s.take(func(r rune) bool { return r != '\n' })
		case strings.HasPrefix(rest, "/*"):
			comment, _, closed := strings.Cut(rest[2:], "*/")
			if !closed {
				s.fail(s.line, "this /* is never closed")
				return
			}
			s.at += len("/**/") + len(comment)
			s.line += strings.Count(comment, "\n")
		default:
			return
		}
	}
}

// number takes all that runs on from a digit, so that 20Mbit is one mistake.
func (s *scanner) number() string {
	text := s.take(func(r rune) bool { return inWord(r) || strings.ContainsRune(".+-", r) })
	mantissa, exponent, scaled := strings.Cut(strings.ToLower(strings.TrimPrefix(text, "-")), "e")
	whole, fraction, dotted := strings.Cut(mantissa, ".")
	if strings.HasPrefix(exponent, "+") || strings.HasPrefix(exponent, "-") {
		exponent = exponent[1:]
	}
	digits := func(part string) bool { return part != "" && strings.TrimLeftFunc(part, isDigit) == "" }
	if !digits(whole) || dotted && !digits(fraction) || scaled && !digits(exponent) {
		s.fail(s.line, "this is not a plain number; %s", adviceQuote)
	}
	return text
}

func (s *scanner) quoted() string {
	var text strings.Builder
	for rest := s.source[s.at+1:]; rest != "" && rest[0] != '\n' && rest[0] != '\r'; {
		switch {
		case rest[0] == '"':
			s.at = len(s.source) - len(rest) + 1
			return text.String()
		case rest[0] == '\\':
			r, _, tail, err := strconv.UnquoteChar(rest, '"')
			if err != nil || !strings.ContainsRune(`nrt"\uU`, rune(rest[1])) {
				s.fail(s.line, `a backslash starts an escape such as \" or \u00e9; write \\ for itself`)
				return ""
			}
			text.WriteRune(r)
			rest = tail
		case strings.HasPrefix(rest, "$${"), strings.HasPrefix(rest, "%%{"): // doubled, it stands for itself
			text.WriteString(rest[1:3])
			rest = rest[3:]
		case strings.HasPrefix(rest, "${"), strings.HasPrefix(rest, "%{"):
			s.fail(s.line, "there are no variables or templates; write the value itself")
			return ""
		default:
			text.WriteByte(rest[0])
			rest = rest[1:]
		}
	}
	s.fail(s.line, `a closing " is missing`)
	return ""
}

func strayCharacter(r rune) string {
	switch r {
	case '\'', '`', '‘', '’', '“', '”', '„':
		return fmt.Sprintf(`%c is not a quote here; use plain double quotes (")`, r)
	case ';':
		return "unexpected ';'; a setting ends with its line, and a comment starts with #"
	case ':':
		return `unexpected ':'; write key = "value", with addresses in double quotes`
	case '\u00a0':
		return "there is a no-break space here, as pasted from a web page; type a plain space"
	}
	if !unicode.IsPrint(r) {
		return fmt.Sprintf("there is an invisible character here (%U), perhaps pasted from a terminal or a web page; retype the line", r)
	}
	return fmt.Sprintf("unexpected %q; %s", r, adviceQuote)
}
