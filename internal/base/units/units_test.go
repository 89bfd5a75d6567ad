package units

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestRateSpellings(t *testing.T) {
	for text, want := range map[string]uint64{
		"20Mbit": 20e6, "20 Mbps": 20e6, "20MBIT": 20e6, "20 MBPS": 20e6, " 20 mbit/s ": 20e6, "20Mb/s": 20e6, "20M": 20e6,
		"20\u00a0Mbit": 20e6, "2.5Gbit": 2.5e9, ".5kbit": 500, "9600bps": 9600, "4.35mbit": 4_350_000,
	} {
		if got, err := ParseRate(text); got != want || err != nil {
			t.Errorf("ParseRate(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"": "not a rate", "20": "not a rate", "Mbit": "not a rate", "-1Mbit": "not a rate", "2,5Mbit": "not a rate", "20Mibit": "not a rate",
		"20 MB/s": "bytes", "20MBps": "bytes", "0Mbit": "out of range", "99999999999Tbit": "out of range",
	} {
		if _, err := ParseRate(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("ParseRate(%q): %v; want %q", text, err, want)
		}
	}
}

func TestDurationSpellings(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "1.5s": 1500 * time.Millisecond, "40 MS": 40 * time.Millisecond, "2 Minutes": 2 * time.Minute,
		"1h30m": 90 * time.Minute, "1 h 30 min": 90 * time.Minute, "5µs": 5 * time.Microsecond, "2d": 48 * time.Hour,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "6", "s", "-1s", "1,5s", "1s2", "1.2.3s", "3000d3000d", "99999999999999999999h"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("ParseDuration(%q) = %v; want an error", text, got)
		}
	}
}

func TestFormat(t *testing.T) {
	for _, c := range [][2]string{
		{FormatRate(0), "0bit"}, {FormatRate(54_460_000), "54.5Mbit"}, {FormatRate(999_999), "1Mbit"},
		{FormatDuration(1500 * time.Millisecond), "1.5s"}, {FormatDuration(200 * time.Minute), "3h20m"},
		{FormatDuration(time.Minute), "1m"}, {FormatDuration(math.MinInt64), "-106751d23h"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestFormattedValuesParseBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate := rapid.Uint64Range(1, maxRate).Draw(t, "rate")
		if got, err := ParseRate(FormatRate(rate)); err != nil || math.Abs(float64(got)/float64(rate)-1) > 0.005 {
			t.Errorf("%d came back as %d, %v", rate, got, err)
		}
		d := time.Duration(rapid.Int64Range(0, int64(maxDuration)).Draw(t, "duration"))
		if got, err := ParseDuration(FormatDuration(d)); err != nil || (got-d).Abs() > d/24 {
			t.Errorf("%v came back as %v, %v", d, got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"20 Mbps", "1h30m", "1.5s", "9e99s", "..", "1000Tbit"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if rate, err := ParseRate(text); err == nil && (rate < 1 || rate > maxRate) {
			t.Errorf("rate %d is out of range", rate)
		}
		if d, err := ParseDuration(text); err == nil && (d < 0 || d > maxDuration+time.Microsecond) {
			t.Errorf("duration %v is out of range", d)
		}
	})
}
