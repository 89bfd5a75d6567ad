package hclfile

import (
	"bytes"
	"fmt"
	"unicode"
	"unicode/utf8"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
)

// The library sets no limits: it keeps some 100 bytes a token, and recurses
// once for each bracket or operator. So a file's tokens are screened before it
// is parsed. That also finds the bracket or quote that is at fault, where the
// parser would blame the end of the file.
const (
	maxTokens    = 55_000 // a list of 4,096 strings takes some 12,000
	maxDepth     = 16
	maxOperators = 1000
	maxDigits    = 1000 // reading a number takes quadratic time

	// Text is lexed a window at a time, to refuse it before it fills the memory.
	window    = 512
	maxGrowth = 32 << 10
	// The end of a window may cut a token, such as <<-EOT, into several.
	heldBack = 8
)

var (
	tooLong = fmt.Sprintf("the file is too long: over %d words, brackets and marks", maxTokens)
	tooDeep = fmt.Sprintf("brackets are nested more than %d deep", maxDepth)
)

// screen refuses what is too costly to parse, and returns the text for the parser.
func screen(text []byte) ([]byte, *mistake) {
	var passed screening // up to from, where no string is open and lexing can start afresh
	from, parseable := hcl.InitialPos, bytes.Clone(text)
	for size := window; ; {
		end := min(from.Byte+size, len(text))
		tokens, _ := hclsyntax.LexConfig(text[from.Byte:end], "", from) // take knows the bad tokens too
		if end < len(text) {
			tokens = tokens[:max(len(tokens)-heldBack, 0)]
		}
		size += min(size, maxGrowth) // unless this window gets anywhere
		s := passed
		for _, t := range tokens {
			rest := text[t.Range.End.Byte:]
			if t.Type == hclsyntax.TokenSlash && bytes.HasPrefix(rest, []byte("*")) {
				length := bytes.Index(rest[1:], []byte("*/"))
				if length < 0 {
					return nil, &mistake{t.Range.Start.Line, "this /* is never closed"}
				}
				size = t.Range.End.Byte + length + window - from.Byte
				break
			}
			// The parser takes [for, x] for a broken loop. It may see another word, since values are cut from text.
			if s.loopAt > 0 && (t.Type == hclsyntax.TokenComma || t.Type == hclsyntax.TokenCBrack) {
				parseable[s.loopAt] = '_'
			}
			if m := s.take(t, rest); m != nil || t.Type == hclsyntax.TokenEOF {
				return parseable, m
			}
			if s.strings == 0 {
				passed, from, size = s, t.Range.End, window
			}
		}
	}
}

// A screening is what has been seen of a file so far. It may be copied.
type screening struct {
	open              [2*maxDepth + 1]opener // a string may stand between any two brackets
	brackets, strings int
	tokens, operators int
	previous          hclsyntax.TokenType // but for newlines and comments
	loopAt            int                 // the offset of previous, if it is a "for" that starts a list
}

type opener struct {
	kind hclsyntax.TokenType
	line int
}

// take accepts or refuses a token, which rest follows.
func (s *screening) take(t hclsyntax.Token, rest []byte) *mistake {
	line := t.Range.Start.Line
	if cause := s.count(t, rest); cause != "" {
		return &mistake{line, cause}
	}
	if cause := s.misplaced(t, rest); cause != "" {
		return &mistake{line, cause}
	}
	if t.Type != hclsyntax.TokenNewline && t.Type != hclsyntax.TokenComment {
		s.loopAt = 0
		if s.previous == hclsyntax.TokenOBrack && string(t.Bytes) == "for" {
			s.loopAt = t.Range.Start.Byte
		}
		s.previous = t.Type
	}
	return s.nest(t)
}

func (s *screening) count(t hclsyntax.Token, rest []byte) (cause string) {
	startsValue := s.previous == hclsyntax.TokenEqual || s.previous == hclsyntax.TokenComma || s.previous == hclsyntax.TokenOBrack
	switch t.Type {
	case hclsyntax.TokenCQuote:
		return ""
	case hclsyntax.TokenQuotedLit:
		if s.previous == hclsyntax.TokenOQuote {
			return "" // a plain string counts once
		}
	case hclsyntax.TokenMinus:
		if startsValue && len(rest) > 0 && unicode.IsDigit(rune(rest[0])) {
			return "" // and so does a negative number
		}
		s.operators++
	case hclsyntax.TokenOBrack:
		if !startsValue {
			s.operators++ // an index
		}
	case hclsyntax.TokenIdent, hclsyntax.TokenNumberLit, hclsyntax.TokenOQuote, hclsyntax.TokenStringLit,
		hclsyntax.TokenOHeredoc, hclsyntax.TokenCHeredoc, hclsyntax.TokenTemplateInterp, hclsyntax.TokenTemplateSeqEnd,
		hclsyntax.TokenOBrace, hclsyntax.TokenCBrace, hclsyntax.TokenCBrack, hclsyntax.TokenOParen, hclsyntax.TokenCParen,
		hclsyntax.TokenEqual, hclsyntax.TokenComma, hclsyntax.TokenNewline, hclsyntax.TokenComment, hclsyntax.TokenEOF:
	default:
		s.operators++
	}
	switch s.tokens++; {
	case s.tokens > maxTokens:
		return tooLong
	case s.operators > maxOperators:
		return fmt.Sprintf("the file has more than %d operators; write the values themselves", maxOperators)
	}
	return ""
}

// misplaced names the slips of somebody who is used to another kind of file.
func (s *screening) misplaced(t hclsyntax.Token, rest []byte) (cause string) {
	switch t.Type {
	case hclsyntax.TokenInvalid, hclsyntax.TokenBadUTF8, hclsyntax.TokenApostrophe, hclsyntax.TokenBacktick, hclsyntax.TokenSemicolon:
		r, _ := utf8.DecodeRune(t.Bytes)
		return strayCharacter(r)
	case hclsyntax.TokenQuotedNewline:
		return adviceUnclosed
	case hclsyntax.TokenDoubleColon:
		return adviceColon
	case hclsyntax.TokenComma:
		if s.brackets == 0 {
			return adviceEndOfLine
		}
	case hclsyntax.TokenNumberLit:
		if next, _ := utf8.DecodeRune(rest); len(t.Bytes) > maxDigits || unicode.IsLetter(next) || next == '_' {
			return adviceNumber
		}
	default:
	}
	return ""
}

func (s *screening) nest(t hclsyntax.Token) *mistake {
	line, depth := t.Range.Start.Line, s.brackets+s.strings
	var last opener
	if depth > 0 {
		last = s.open[depth-1]
	}
	switch t.Type {
	case hclsyntax.TokenOQuote, hclsyntax.TokenOHeredoc:
		s.open[depth] = opener{t.Type, line}
		s.strings++
	case hclsyntax.TokenCQuote, hclsyntax.TokenCHeredoc:
		s.strings--
	case hclsyntax.TokenOBrace, hclsyntax.TokenOBrack, hclsyntax.TokenOParen, hclsyntax.TokenTemplateInterp, hclsyntax.TokenTemplateControl:
		if s.brackets == maxDepth {
			return &mistake{line, tooDeep}
		}
		s.open[depth] = opener{t.Type, line}
		s.brackets++
	case hclsyntax.TokenCBrace, hclsyntax.TokenCBrack, hclsyntax.TokenCParen, hclsyntax.TokenTemplateSeqEnd:
		if depth == 0 {
			return &mistake{line, fmt.Sprintf("this %s closes nothing", t.Bytes)}
		}
		if mark, closer := last.marks(); t.Type != closer {
			return &mistake{line, fmt.Sprintf("this %s does not close the %s on line %d", t.Bytes, mark, last.line)}
		}
		s.brackets--
	case hclsyntax.TokenEOF:
		if last.kind == hclsyntax.TokenOQuote {
			return &mistake{last.line, adviceUnclosed}
		}
		if mark, _ := last.marks(); depth > 0 {
			return &mistake{last.line, fmt.Sprintf("this %s is never closed", mark)}
		}
	default:
	}
	return nil
}

// marks returns how the opener is written, and what closes it.
func (o opener) marks() (string, hclsyntax.TokenType) {
	switch o.kind {
	case hclsyntax.TokenOBrace:
		return "{", hclsyntax.TokenCBrace
	case hclsyntax.TokenOBrack:
		return "[", hclsyntax.TokenCBrack
	case hclsyntax.TokenOParen:
		return "(", hclsyntax.TokenCParen
	case hclsyntax.TokenTemplateInterp:
		return "${", hclsyntax.TokenTemplateSeqEnd
	case hclsyntax.TokenTemplateControl:
		return "%{", hclsyntax.TokenTemplateSeqEnd
	default:
		return "heredoc", hclsyntax.TokenCHeredoc
	}
}
