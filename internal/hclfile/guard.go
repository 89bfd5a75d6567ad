package hclfile

import (
	"bytes"
	"fmt"
	"unicode"
	"unicode/utf8"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
)

const (
	// The parser recurses once a level, and has no limit of its own.
	maxDepth = 16
	// Numbers are converted with unlimited precision, in quadratic time.
	maxNumberLength = 32
)

const adviceQuote = `text with units, dots or slashes needs double quotes, as in "20Mbit" or "10.0.0.0/8"`

// guard refuses what would cost the parser much time or memory. It admits only
// the tokens of plain values, which also rules out every kind of nesting but
// brackets. Its messages never quote a word, which might be a secret.
func guard(text []byte) *mistake {
	if len(text) > MaxSize {
		return &mistake{1, fmt.Sprintf("the file is larger than %d KiB", MaxSize>>10)}
	}
	if m := estimateTokens(text); m != nil {
		return m
	}
	// The parser repeats any complaint of the lexer's that matters after these checks.
	tokens, _ := hclsyntax.LexConfig(text, "", hcl.InitialPos)
	var open brackets
	for i, token := range tokens {
		cause := refusal(tokens, i)
		if cause == "" {
			cause = open.follow(token)
		}
		if cause != "" {
			return &mistake{token.Range.Start.Line, cause}
		}
	}
	if len(open) > 0 {
		last := open[len(open)-1]
		return &mistake{last.Range.Start.Line, fmt.Sprintf("this %s is never closed", last.Bytes)}
	}
	return nil
}

// refusal says why the token at i has no place in the file, if so. The last
// token is always the end of the file.
func refusal(tokens hclsyntax.Tokens, i int) string {
	switch token := tokens[i]; token.Type {
	case hclsyntax.TokenOBrace, hclsyntax.TokenCBrace, hclsyntax.TokenOBrack, hclsyntax.TokenCBrack,
		hclsyntax.TokenOQuote, hclsyntax.TokenCQuote, hclsyntax.TokenQuotedLit, hclsyntax.TokenIdent,
		hclsyntax.TokenComma, hclsyntax.TokenEqual, hclsyntax.TokenNewline, hclsyntax.TokenComment, hclsyntax.TokenEOF:
		return ""
	case hclsyntax.TokenNumberLit:
		if tokens[i+1].Type == hclsyntax.TokenIdent || bytes.Count(token.Bytes, []byte(".")) > 1 || len(token.Bytes) > maxNumberLength {
			return "this is not a plain number; " + adviceQuote
		}
		return ""
	case hclsyntax.TokenMinus:
		if tokens[i+1].Type == hclsyntax.TokenNumberLit && (i == 0 || tokens[i-1].Type != hclsyntax.TokenNumberLit) {
			return ""
		}
	default:
	}
	return strayCharacter(tokens[i].Bytes)
}

func strayCharacter(text []byte) string {
	switch r, _ := utf8.DecodeRune(text); r {
	case '\'', '`', '‘', '’', '“', '”', '„':
		return fmt.Sprintf(`%c is not a quote here; use plain double quotes (")`, r)
	case ';':
		return "unexpected ';'; a setting ends with its line, and a comment starts with #"
	case ':':
		return `unexpected ':'; write key = "value", with addresses in double quotes`
	case '\u00a0':
		return "there is a no-break space here, as pasted from a web page; type a plain space"
	default:
		if !unicode.IsPrint(r) {
			return fmt.Sprintf("there is an invisible character here (%U), perhaps pasted from a terminal or a web page; retype the line", r)
		}
		return fmt.Sprintf("unexpected %q; %s", r, adviceQuote)
	}
}

// brackets holds the tokens that are open, outermost first.
type brackets []hclsyntax.Token

func (b *brackets) follow(token hclsyntax.Token) (cause string) {
	switch token.Type {
	case hclsyntax.TokenOBrace, hclsyntax.TokenOBrack:
		if *b = append(*b, token); len(*b) > maxDepth {
			return fmt.Sprintf("brackets are nested more than %d deep", maxDepth)
		}
	case hclsyntax.TokenCBrace, hclsyntax.TokenCBrack:
		if len(*b) == 0 {
			return fmt.Sprintf("this %s closes nothing", token.Bytes)
		}
		last := (*b)[len(*b)-1]
		if (last.Type == hclsyntax.TokenOBrace) != (token.Type == hclsyntax.TokenCBrace) {
			return fmt.Sprintf("this %s does not close the %s on line %d", token.Bytes, last.Bytes, last.Range.Start.Line)
		}
		*b = (*b)[:len(*b)-1]
	default:
	}
	return ""
}
