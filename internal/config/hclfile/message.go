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

// hideSecrets goes by long runs of hex digits, because a secret pasted in the wrong place is still a secret.
func hideSecrets(text string) string {
	var out strings.Builder
	for text != "" {
		rest := strings.TrimLeft(text, "0123456789abcdefABCDEF")
		run := len(text) - len(rest)
		if run >= secretRun {
			out.WriteString("<hidden>")
		} else {
			run = max(run, 1)
			out.WriteString(text[:run])
		}
		text = text[run:]
	}
	return out.String()
}

// presentable makes a cause fit for one line of a log.
func presentable(cause string) string {
	runes := []rune(hideSecrets(cause))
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
