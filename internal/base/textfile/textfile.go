// Package textfile reads text as editors on any system save it, and
// replaces small files atomically.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

// LineError reports bytes that are not text.
type LineError struct {
	Line  int
	Cause string
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.advice()) }

func (e *LineError) advice() string { return e.Cause + "; save the file as UTF-8 text" }

// Read returns a file's text as Decode does. It refuses a file of more than
// limit bytes without reading further. Every error names the file.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return nil, fmt.Errorf("%s is a directory; name a file in it", path)
	}
	// Devices and pipes report no size, so the read is bounded as well.
	var raw []byte
	if info.Size() <= limit {
		if raw, err = io.ReadAll(io.LimitReader(f, limit+1)); err != nil {
			return nil, err
		}
	}
	if info.Size() > limit || int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes; check that it is the right file", path, limit)
	}
	text, err := Decode(raw)
	if bad, ok := errors.AsType[*LineError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", path, bad.Line, bad.advice())
	}
	return text, err
}

// Decode turns UTF-8 or UTF-16, with or without a byte-order mark and with any
// line ends, into UTF-8 with LF. A legacy code page cannot be told from its
// bytes, so it is refused with a *LineError. raw is not modified.
func Decode(raw []byte) ([]byte, error) {
	if bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")) {
		return nil, &LineError{1, "UTF-32 is not supported"}
	}
	if order := utf16Order(raw); order != nil {
		var err error
		if raw, err = fromUTF16(raw, order); err != nil {
			return nil, err
		}
	}
	for bytes.HasPrefix(raw, []byte("\ufeff")) {
		raw = raw[len("\ufeff"):]
	}
	for i := 0; i < len(raw); {
		r, size := utf8.DecodeRune(raw[i:])
		if r == 0 || r == utf8.RuneError && size == 1 {
			return nil, errorAfter(raw[:i], fmt.Sprintf("byte 0x%02x is not UTF-8 text", raw[i]))
		}
		i += size
	}
	return withLF(raw), nil
}

// utf16Order returns nil unless raw is UTF-16. Without a mark the evidence is
// ASCII characters, whose zero halves fall on alternate bytes.
func utf16Order(raw []byte) binary.ByteOrder {
	head := raw[:min(len(raw), 512)]
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(raw, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(raw, []byte("\xfe\xff")):
		return binary.BigEndian
	case zeros[1] > len(head)/4 && zeros[1] > 4*zeros[0]:
		return binary.LittleEndian
	case zeros[0] > len(head)/4 && zeros[0] > 4*zeros[1]:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(raw []byte, order binary.ByteOrder) ([]byte, error) {
	text := make([]byte, 0, len(raw)/2)
	for ; len(raw) >= 2; raw = raw[2:] {
		r := rune(order.Uint16(raw))
		if utf16.IsSurrogate(r) {
			var low rune
			if len(raw) >= 4 {
				raw = raw[2:]
				low = rune(order.Uint16(raw))
			}
			if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
				return nil, errorAfter(text, "a UTF-16 character lacks its other half")
			}
		}
		text = utf8.AppendRune(text, r)
	}
	if len(raw) != 0 {
		return nil, errorAfter(text, "the UTF-16 text ends in the middle of a character")
	}
	return text, nil
}

func withLF(text []byte) []byte {
	if bytes.IndexByte(text, '\r') < 0 {
		return text
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
}

func errorAfter(good []byte, cause string) error {
	return &LineError{1 + bytes.Count(withLF(good), []byte("\n")), cause}
}
