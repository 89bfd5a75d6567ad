package hclfile

import (
	"strings"
	"unicode"
)

const (
	// No address, prefix or node ID has this many hex digits in a row.
	secretRun = 20
	maxCause  = 400
)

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
