package hclfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"hopd/internal/base/units"
)

// Listing is a block as it was understood, with the defaults of what it leaves out.
type Listing struct {
	Kind     string    `json:"kind,omitempty"`
	Label    string    `json:"label,omitempty"`
	Absent   bool      `json:"absent,omitempty"` // so it has only defaults
	Settings []Setting `json:"settings,omitempty"`
	Blocks   []Listing `json:"blocks,omitempty"`
}

// Setting is a key and its value.
type Setting struct {
	Key     string   `json:"key"`
	Values  []string `json:"values"` // one, unless it is a list
	List    bool     `json:"list,omitempty"`
	Bare    bool     `json:"bare,omitempty"` // a number or a truth value, which takes no quotes
	Default bool     `json:"default,omitempty"`
}

// A reading is a key that a caller asked for, and where its value went.
type reading struct {
	key string
	dst reflect.Value
}

// Listing describes a file without mistakes. It hides all that looks like a secret.
func (f *File) Listing() Listing { return f.Root().listing() }

func (b *Block) listing() Listing {
	l := Listing{Kind: b.kind, Label: hideSecrets(b.label), Absent: b.line == 0}
	for _, r := range b.readings {
		if s, ok := b.setting(r); ok {
			l.Settings = append(l.Settings, s)
		}
	}
	for _, inner := range b.handedOut {
		if listed := inner.listing(); !listed.Absent || len(listed.Settings) > 0 {
			l.Blocks = append(l.Blocks, listed)
		}
	}
	return l
}

// setting gives what the file says, or else the default, if there is one.
func (b *Block) setting(r reading) (s Setting, ok bool) {
	s = Setting{Key: r.key, Default: !b.Has(r.key), List: r.dst.Kind() == reflect.Slice}
	text, bare := spell(r.dst)
	switch {
	case s.Default && (text == "" || !bare && r.dst.IsZero() || text == "0"):
		return s, false
	case s.Default || bare:
		s.Values, s.Bare = []string{text}, bare
		return s, true
	}
	written := b.attributes[r.key].value
	items := []value{written}
	if written.kind == list {
		items = written.items
	}
	for _, item := range items {
		text := hideSecrets(strings.TrimSpace(item.text))
		if s.Key == "secret" { // which may be too short to look like one
			text = "<hidden>"
		}
		s.Values = append(s.Values, text)
	}
	return s, true
}

// spell writes a plain value as a file would, and nothing for any other.
func spell(v reflect.Value) (text string, bare bool) {
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		d := time.Duration(v.Int())
		if short, _ := units.ParseDuration(units.FormatDuration(d)); short != d {
			return d.String(), false
		}
		return units.FormatDuration(d), false
	case v.Kind() == reflect.Uint64: // only rates are that wide
		return units.FormatRate(v.Uint()), false
	case v.Kind() == reflect.String:
		return v.String(), false
	case v.Kind() == reflect.Bool:
		return fmt.Sprint(v.Bool()), true
	case v.CanInt():
		return fmt.Sprint(v.Int()), true
	case v.CanUint():
		return fmt.Sprint(v.Uint()), true
	case v.CanFloat():
		return fmt.Sprint(v.Float()), true
	}
	return "", false
}

// With returns the listing with another text for one of its keys.
func (l Listing) With(key, text string) Listing {
	l.Settings = slices.Clone(l.Settings)
	for i, s := range l.Settings {
		if s.Key == key && !slices.Equal(s.Values, []string{text}) {
			l.Settings[i] = Setting{Key: key, Values: []string{text}}
		}
	}
	return l
}
