package words

import "testing"

var escapes = map[string]string{
	"Café 屋根 \ufffd": "Café 屋根 \ufffd", "a\nb\r\t\x00": `a\nb\x0d\x09\x00`, "\x1b[2J\x7f": `\x1b[2J\x7f`, "\u009b\x9b": `\u009b\x9b`,
	"\u202e\u2066\u2028\u200b": `\u202e\u2066\u2028\u200b`, "\xc3": `\xc3`, "\U000e0041": `\U000e0041`,
}

func TestPrintable(t *testing.T) {
	for text, want := range escapes {
		if got := Printable(text); got != want {
			t.Errorf("Printable(%q) = %q; want %q", text, got, want)
		}
	}
}
