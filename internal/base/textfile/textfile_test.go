package textfile

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
)

func inUTF16(s string, order binary.AppendByteOrder) (raw []byte) {
	for _, unit := range utf16.Encode([]rune(s)) {
		raw = order.AppendUint16(raw, unit)
	}
	return raw
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	const want = "name = \"Dächer 📡\"\n\nx = 1\n"
	for _, mark := range []string{"", "\ufeff"} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			s := mark + strings.ReplaceAll(want, "\n", end)
			for _, raw := range [][]byte{[]byte(s), inUTF16(s, binary.LittleEndian), inUTF16(s, binary.BigEndian)} {
				if got, err := Decode(raw); err != nil || string(got) != want {
					t.Errorf("Decode(%q) = %q, %v", raw, got, err)
				}
			}
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	dir := t.TempDir()
	refused := func(path, want string) {
		t.Helper()
		if _, err := Read(path, 32); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refused(dir, "is a directory")
	refused("/dev/zero", "larger than the limit of 32 bytes")
	for raw, want := range map[string]string{
		"a\r\nb\rD\xe4cher":             "f:3: byte 0xe4",
		"line one\nline\x00two":         "f:2: byte 0x00",
		"\xff\xfea\x00\n\x00b":          "f:2: the UTF-16 text ends",
		"\xff\xfea\x00\x00\xd8a\x00":    "f:1: a UTF-16 character lacks",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
		strings.Repeat("x", 33):         "larger than",
	} {
		path := filepath.Join(dir, "f")
		if err := os.WriteFile(path, []byte(raw), 0o600); err != nil {
			t.Fatal(err)
		}
		refused(path, want)
	}
}
