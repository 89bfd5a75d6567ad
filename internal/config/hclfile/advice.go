package hclfile

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/hashicorp/hcl/v2"
)

// These messages never quote a word, which might be a secret.
const (
	adviceQuote     = `text with units, dots or slashes needs double quotes, as in "20Mbit" or "10.0.0.0/8"`
	adviceEndOfLine = `expected the end of the line; each setting has its own, a list is written ["a", "b"], and text with spaces needs double quotes`
	adviceNumber    = "this is not a plain number; " + adviceQuote
	adviceColon     = `unexpected ':'; write key = "value", with addresses in double quotes`
	adviceOneLine   = "a block on one line holds one setting; put each setting, and the closing }, on a line of its own"
	adviceUnclosed  = `a closing " is missing`

	alreadySet = "%s is already set on line %s; keep one"
)

// syntaxAdvice words the library's commonest diagnostics for an operator, who
// thinks of settings and not of arguments. The rest pass as they are.
func syntaxAdvice(d *hcl.Diagnostic) string {
	switch d.Summary {
	case "Argument or block definition required", "Invalid argument name":
		return `expected a setting, as in key = "value", or a block`
	case "Invalid block definition":
		return `expected "=" and a value, or a block's { on this line`
	case "Missing newline after argument", "Unexpected comma after argument", "Missing newline after block definition":
		return adviceEndOfLine
	case "Invalid single-argument block definition", "Argument definition required":
		return adviceOneLine
	case "Invalid expression", "Missing expression":
		return "expected a value; " + adviceQuote
	case "Missing item separator":
		return "expected a comma, or the list's closing ]"
	case "Invalid number literal", "Invalid legacy index syntax", "Invalid attribute name":
		return adviceQuote
	case "Invalid escape sequence":
		return `a backslash starts an escape such as \" or \u00e9; write \\ for itself`
	case "Variables not allowed", "Unknown variable":
		return "there are no variables; " + adviceQuote
	case "Function calls not allowed":
		return "there are no functions; write the value itself"
	}
	return strings.ToLower(d.Summary[:1]) + d.Summary[1:] + ": " + strings.TrimSuffix(d.Detail, ".")
}

func strayCharacter(r rune) string {
	switch r {
	case '\'', '`', '‘', '’', '“', '”', '„':
		return fmt.Sprintf(`%c is not a quote here; use plain double quotes (")`, r)
	case ';':
		return "unexpected ';'; a setting ends with its line, and a comment starts with #"
	case '\u00a0':
		return "there is a no-break space here, as pasted from a web page; type a plain space"
	}
	if !unicode.IsPrint(r) {
		return fmt.Sprintf("there is an invisible character here (%U), perhaps pasted from a terminal or a web page; retype the line", r)
	}
	return fmt.Sprintf("unexpected %q; %s", r, adviceQuote)
}
