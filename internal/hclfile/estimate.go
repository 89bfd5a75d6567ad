package hclfile

import (
	"bytes"
	"fmt"
)

// The lexer holds every token in memory, at about 100 bytes each. A list of
// 4,096 strings takes some 20,000.
const maxTokens = 50_000

// estimateTokens counts roughly what the lexer would produce, without its
// memory. It refuses whatever would make the two disagree on where a string or
// a comment ends.
func estimateTokens(text []byte) *mistake {
	for at, count := 0, 0; at < len(text); {
		length, tokens, cause := measure(text[at:])
		if count += tokens; count > maxTokens {
			cause = fmt.Sprintf("the file is too long or too deeply nested: over %d words, brackets and marks", maxTokens)
		}
		if cause != "" {
			return &mistake{1 + bytes.Count(text[:at], []byte("\n")), cause}
		}
		at += length
	}
	return nil
}

// measure sizes up the string, comment, word or mark that text starts with.
func measure(text []byte) (length, tokens int, cause string) {
	switch {
	case text[0] == ' ' || text[0] == '\t':
		return 1, 0, ""
	case text[0] == '"':
		return measureString(text)
	case text[0] == '#' || bytes.HasPrefix(text, []byte("//")):
		comment, _, _ := bytes.Cut(text, []byte("\n"))
		return len(comment), 0, "" // one token together with its newline
	case bytes.HasPrefix(text, []byte("/*")):
		comment, _, closed := bytes.Cut(text[2:], []byte("*/"))
		if !closed {
			return 0, 0, "this /* is never closed"
		}
		return len("/**/") + len(comment), 1, ""
	case bytes.HasPrefix(text, []byte("<<")):
		return 0, 0, "there are no here-documents; write the value in double quotes"
	}
	rest := bytes.TrimLeftFunc(text, func(r rune) bool {
		return r == '_' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	})
	return max(len(text)-len(rest), 1), 1, ""
}

func measureString(text []byte) (length, tokens int, cause string) {
	tokens = 3 // two quotes and what is between them
	for at := 1; at < len(text) && text[at] != '\n'; at++ {
		switch c, rest := text[at], text[at+1:]; c {
		case '"':
			return at + 1, tokens, ""
		case '\\':
			if len(rest) > 0 && (rest[0] == '"' || rest[0] == '\\') {
				at++
			}
		case '$', '%':
			tokens += 2
			if bytes.HasPrefix(rest, []byte("{")) {
				return 0, 0, "there are no variables or templates; write the value itself"
			}
			if bytes.HasPrefix(rest, []byte{c, '{'}) { // doubled, it stands for itself
				at += 2
			}
		}
	}
	return 0, 0, `a closing " is missing`
}
