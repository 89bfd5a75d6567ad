package hclfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
)

var untemplate = strings.NewReplacer("${", "$${", "%{", "%%{")

// Native writes the listing in HCL's own syntax. Defaults are commented out, so
// the text means what the file did.
func (l Listing) Native() string {
	var out strings.Builder
	l.writeNative(&out, "", false)
	return out.String()
}

func (l Listing) writeNative(out *strings.Builder, indent string, commented bool) {
	for _, s := range l.Settings {
		lead := indent
		if s.Default && !commented {
			lead += "# "
		}
		fmt.Fprintf(out, "%s%s = %s\n", lead, s.Key, s.value(quoteNative))
	}
	for _, b := range l.Blocks {
		lead, head := indent, b.Kind
		if b.Absent && !commented {
			lead += "# "
		}
		if b.Label != "" {
			head += " " + quoteNative(untemplate.Replace(b.Label))
		}
		fmt.Fprintf(out, "\n%s%s {\n", lead, head)
		b.writeNative(out, lead+"  ", commented || b.Absent)
		fmt.Fprintf(out, "%s}\n", lead)
	}
}

// JSON writes the listing in HCL's JSON form, with the defaults as values, on one line.
func (l Listing) JSON() string {
	var members, kinds []string
	for _, s := range l.Settings {
		members = append(members, quoteJSON(s.Key)+":"+s.value(quoteJSON))
	}
	named := map[string][]string{}
	for _, b := range l.Blocks {
		if b.Label == "" {
			members = append(members, quoteJSON(b.Kind)+":"+b.JSON())
			continue
		}
		if named[b.Kind] = append(named[b.Kind], quoteJSON(b.Label)+":"+b.JSON()); !slices.Contains(kinds, b.Kind) {
			kinds = append(kinds, b.Kind)
		}
	}
	for _, kind := range kinds {
		members = append(members, quoteJSON(kind)+":{"+strings.Join(named[kind], ",")+"}")
	}
	return "{" + strings.Join(members, ",") + "}"
}

func (s Setting) value(quote func(string) string) string {
	values := slices.Clone(s.Values)
	for i, v := range values {
		if !s.Bare {
			values[i] = quote(untemplate.Replace(v))
		}
	}
	if s.List {
		return "[" + strings.Join(values, ", ") + "]"
	}
	return strings.Join(values, "")
}

func quoteNative(text string) string {
	return quote(text, func(r rune) string { return fmt.Sprintf(`\U%08x`, r) })
}

func quoteJSON(text string) string {
	return quote(text, func(r rune) string {
		high, low := utf16.EncodeRune(r)
		return fmt.Sprintf(`\u%04x\u%04x`, high, low)
	})
}

// quote escapes all that does not print. The two forms differ in how they write a wide character.
func quote(text string, wide func(rune) string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + string(r))
		case unicode.IsPrint(r):
			out.WriteRune(r)
		case r > 0xffff:
			out.WriteString(wide(r))
		default:
			fmt.Fprintf(&out, `\u%04x`, r)
		}
	}
	return `"` + out.String() + `"`
}
