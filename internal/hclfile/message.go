package hclfile

import (
	"strings"
	"unicode"

	"github.com/hashicorp/hcl/v2"
)

const (
	// No address, prefix or node ID has this many hex digits in a row.
	secretRun = 20
	maxCause  = 400
)

func fromDiagnostic(d *hcl.Diagnostic) mistake {
	m := mistake{line: 1, cause: d.Summary + ": " + strings.TrimSuffix(d.Detail, ".")}
	if d.Subject != nil {
		m.line = d.Subject.Start.Line
	}
	if d.Summary == "Invalid single-argument block definition" {
		m.cause = "a block on one line holds one setting; put each setting, and the closing }, on a line of its own"
	}
	return m
}

// presentable makes a cause fit for one line of a log. It hides long runs of hex
// digits because a secret pasted in the wrong place is still a secret.
func presentable(cause string) string {
	var out strings.Builder
	for cause != "" {
		rest := strings.TrimLeft(cause, "0123456789abcdefABCDEF")
		run := len(cause) - len(rest)
		if run >= secretRun {
			out.WriteString("<hidden>")
		} else {
			run = max(run, 1)
			out.WriteString(cause[:run])
		}
		cause = cause[run:]
	}
	runes := []rune(out.String())
	if len(runes) > maxCause {
		// The middle goes, since the advice comes last.
		runes = []rune(string(runes[:maxCause/2]) + "..." + string(runes[len(runes)-maxCause/2:]))
	}
	for i, r := range runes {
		if !unicode.IsPrint(r) {
			runes[i] = ' '
		}
	}
	return string(runes)
}
