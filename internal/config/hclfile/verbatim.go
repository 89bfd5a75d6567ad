package hclfile

import "strings"

// Verbatim returns the unread body of the one unnamed block of a kind, for
// another reader. Empty lines come first, so that line numbers stay true.
// In the JSON form the body is a string, in native syntax.
func (b *Block) Verbatim(kind string) string {
	var text string
	if b.file.json {
		if Set(b, kind, &text, Text) {
			text = strings.Repeat("\n", b.attributes[kind].line-1) + text + "\n"
		}
		return text
	}
	for i, child := range b.ofKind(kind) {
		line := child.line
		if i > 0 || len(child.labels) > 0 {
			b.file.errorf(line, "there is one %s block, and it takes no name; write %[1]s { ... } once", kind)
			continue
		}
		text = strings.Repeat("\n", line-1) + child.source + "\n"
	}
	return text
}
