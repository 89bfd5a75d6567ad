package hclfile

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"hopd/internal/base/words"
)

// Block is the top level of a file, or one block in it. Callers spell keys in
// lower case with underscores; the file may use any case, and hyphens.
type Block struct {
	file       *File
	kind       string
	label      string
	line       int
	attributes map[string]*attribute
	children   []*section

	knownKeys, knownBlocks []string
	readings               []reading
	handedOut              []*Block
}

func (f *File) newBlock(content body, kind, label string, line int) *Block {
	b := &Block{file: f, kind: kind, label: label, line: line, children: content.blocks, attributes: map[string]*attribute{}}
	for _, a := range content.attributes {
		key := words.Canonical(a.name)
		if first, ok := b.attributes[key]; ok {
			f.errorf(a.line, alreadySet, key, strconv.Itoa(first.line))
			continue
		}
		b.attributes[key] = a
	}
	f.blocks = append(f.blocks, b)
	return b
}

func (b *Block) inner(content body, kind, label string, line int) *Block {
	inner := b.file.newBlock(content, kind, label, line)
	b.handedOut = append(b.handedOut, inner)
	return inner
}

// Label returns the name of a block that came from Named.
func (b *Block) Label() string { return b.label }

// Line returns the line on which the block opens, or 0 if it is not in the file.
func (b *Block) Line() int { return b.line }

// Has reports whether key is present and not null, whether or not its value is valid.
func (b *Block) Has(key string) bool {
	a := b.attributes[key]
	return a != nil && a.value.kind != null
}

// Errorf records a mistake on the line of key, or on the block's first line if
// key is absent or empty.
func (b *Block) Errorf(key, format string, args ...any) {
	line := max(b.line, 1)
	if a := b.attributes[key]; a != nil {
		line = a.line
	}
	b.file.errorf(line, format, args...)
}

// Single returns the one unnamed block of a kind, such as `log {}`. If there is
// none it returns an empty block, so that defaults need no special case.
func (b *Block) Single(kind string) *Block {
	found := b.Repeated(kind)
	if len(found) == 0 {
		return b.inner(body{}, kind, "", 0)
	}
	for _, extra := range found[1:] {
		extra.Errorf("", "there is already a %s block on line %d; merge the two", kind, found[0].line)
	}
	// Nobody will ask for the keys of the extra blocks, which were added last.
	b.file.blocks = b.file.blocks[:len(b.file.blocks)-len(found)+1]
	return found[0]
}

// Repeated returns all unnamed blocks of a kind, in the order of the file.
func (b *Block) Repeated(kind string) []*Block {
	var found []*Block
	for _, child := range b.ofKind(kind) {
		line := child.line
		if len(child.labels) > 0 {
			b.file.errorf(line, "%s takes no name; write %s { ... }", kind, kind)
		}
		found = append(found, b.inner(child.body, kind, "", line))
	}
	return found
}

// Named returns up to limit blocks of a kind, such as `interface "eth0" {}`, in
// the order of the file. Each must have a name of its own.
func (b *Block) Named(kind string, limit int) []*Block {
	var found []*Block
	lines := map[string]int{}
	for _, child := range withJSONLabels(b.ofKind(kind)) {
		line := child.line
		if len(child.labels) != 1 {
			form := `%s "NAME" { ... }`
			if child.json {
				form = `%q: {"NAME": { ... }}`
			}
			b.file.errorf(line, "%s takes one name; write "+form, kind, kind)
			continue
		}
		label := strings.TrimSpace(child.labels[0])
		if first, ok := lines[label]; ok {
			b.file.errorf(line, "%s %q is already on line %d; keep one", kind, label, first)
			continue
		}
		if len(found) == limit {
			b.file.errorf(line, "too many %s blocks; the limit is %d", kind, limit)
			break
		}
		lines[label] = line
		found = append(found, b.inner(child.body, kind, label, line))
	}
	return found
}

func (b *Block) ofKind(kind string) []*section {
	b.knownBlocks = append(b.knownBlocks, kind)
	return slices.DeleteFunc(slices.Clone(b.children), func(child *section) bool {
		return words.Canonical(child.kind) != kind
	})
}

// unknown lists the keys and blocks that nobody asked for.
func (b *Block) unknown() []mistake {
	var mistakes []mistake
	for _, key := range slices.Sorted(maps.Keys(b.attributes)) {
		a := b.attributes[key]
		switch line := a.line; {
		case slices.Contains(b.knownKeys, key):
		case slices.Contains(b.knownBlocks, key) && a.value.kind == null:
		case slices.Contains(b.knownBlocks, key) && b.file.json:
			if a.value.kind != list || len(a.value.items) > 0 {
				mistakes = append(mistakes, mistake{line, fmt.Sprintf(`%s is a block; write %[1]q: { ... }`, key)})
			}
		case slices.Contains(b.knownBlocks, key):
			mistakes = append(mistakes, mistake{line, fmt.Sprintf(`%s is a block and takes no "="; write %s { ... }, with its name before the { if it has one`, key, key)})
		default:
			mistakes = append(mistakes, mistake{line, fmt.Sprintf("unknown setting %q; %s", a.name, b.advice(key))})
		}
	}
	for _, child := range b.children {
		switch kind, line := words.Canonical(child.kind), child.line; {
		case slices.Contains(b.knownBlocks, kind):
		case slices.Contains(b.knownKeys, kind) && b.file.json:
			mistakes = append(mistakes, mistake{line, kind + ": " + noObjects})
		case slices.Contains(b.knownKeys, kind):
			mistakes = append(mistakes, mistake{line, fmt.Sprintf("%s is not a block; write %s = ...", kind, kind)})
		default:
			mistakes = append(mistakes, mistake{line, fmt.Sprintf("unknown block %q; %s", child.kind, b.advice(kind))})
		}
	}
	return mistakes
}

func (b *Block) advice(word string) string {
	known := slices.Concat(b.knownKeys, b.knownBlocks)
	if likely := words.Likely(word, known); likely != "" {
		return fmt.Sprintf("did you mean %q?", likely)
	}
	if root := b.file.Root(); slices.Contains(root.knownKeys, word) || slices.Contains(root.knownBlocks, word) {
		return "it belongs outside any block"
	}
	for _, other := range b.file.blocks {
		if slices.Contains(other.knownKeys, word) {
			return fmt.Sprintf("it belongs in the %s block", other.kind)
		}
	}
	return "known here: " + strings.Join(known, ", ")
}
