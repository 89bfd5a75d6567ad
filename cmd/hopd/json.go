package main

import (
	"encoding/json"
	"fmt"
	"os"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

func printJSON[T any](value T) error { return writeJSON(value, "  ") }

// writeJSON prints on one line if there is no indent.
func writeJSON[T any](value T, indent string) error {
	encoder := json.NewEncoder(disarming{})
	encoder.SetIndent("", indent)
	return encoder.Encode(value)
}

// disarming writes whole JSON values to standard output.
type disarming struct{}

func (disarming) Write(value []byte) (int, error) {
	_, err := os.Stdout.Write(disarmJSON(value))
	return len(value), err
}

// disarmJSON escapes what JSON lets pass but a terminal acts on, such as C1
// controls and bidirectional overrides. The values stay the same.
func disarmJSON(value []byte) []byte {
	safe := make([]byte, 0, len(value))
	for _, r := range string(value) {
		if r == '\n' || unicode.IsPrint(r) {
			safe = utf8.AppendRune(safe, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			safe = fmt.Appendf(safe, `\u%04x`, unit)
		}
	}
	return safe
}
