package topology

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"hopd/internal/base/words"
)

// Field is one attribute of a node or link, in whatever format it was written.
type Field struct {
	Key  string // a nested one has its path, as in "location.latitude"
	Text string
	List []string // if the value is a list; Text is then its items, joined by commas
}

// Record is a node or a link. Of two fields with one key, the first counts.
type Record []Field

// FoldKey drops what differs between the spellings of a key, so that
// "Latency (ms)", "latencyMs" and "latency_ms" are one.
func FoldKey(key string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == 'µ' || r == 'μ':
			return 'u'
		case unicode.IsLetter(r) || unicode.IsDigit(r) || r == '%':
			return unicode.ToLower(r)
		}
		return -1
	}, key)
}

// A reading is a record whose fields can be looked up and ticked off.
type reading struct {
	fields Record
	keys   []string // folded
	used   []bool
}

func newReading(r Record) *reading {
	var in reading
	for _, f := range r {
		if f.Text = strings.TrimSpace(f.Text); f.Text != "" {
			in.fields, in.keys = append(in.fields, f), append(in.keys, FoldKey(f.Key))
		}
	}
	in.used = make([]bool, len(in.fields))
	return &in
}

// take returns the field with the first of the folded keys that the record has, or an empty one.
func (in *reading) take(keys ...string) Field {
	for _, key := range keys {
		for i := range in.keys {
			if in.keys[i] == key {
				in.used[i] = true
				return in.fields[i]
			}
		}
	}
	return Field{}
}

// text is safe to show on a terminal or a page.
func (in *reading) text(keys ...string) string { return words.Printable(in.take(keys...).Text) }

func (in *reading) flag(keys ...string) bool {
	set, _ := strconv.ParseBool(in.take(keys...).Text)
	return set
}

// figure takes anything but a number for none: other daemons may use the same key for something else.
func (in *reading) figure(key string) float64 {
	v, _ := in.take(key).number(0, math.MaxFloat64)
	return v
}

func (f Field) number(low, high float64) (float64, error) {
	v, err := strconv.ParseFloat(f.Text, 64)
	if err != nil || math.IsNaN(v) || v < low || v > high {
		return 0, fmt.Errorf("%s is %.40q; it must be a number from %g to %g", words.Printable(f.Key), f.Text, low, high)
	}
	return v, nil
}
