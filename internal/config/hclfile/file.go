// Package hclfile reads HCL files, native or JSON, into typed settings.
// hashicorp/hcl parses and evaluates; this package bounds its work, and words
// its errors for an operator.
//
// A caller asks the root Block for each key and block that it knows, then calls
// File.Err. Mistakes are collected on the way, and whatever nobody asked for is
// reported as unknown, so a new key is one line in the caller.
package hclfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hopd/internal/base/textfile"
)

// MaxSize is the largest file in bytes: 4,096 IPv6 prefixes fit, even in UTF-16.
const MaxSize = 512 << 10

// maxReported keeps a file that is wrong throughout from flooding a log.
const maxReported = 20

// File is a parsed file and the mistakes found in it so far.
type File struct {
	name     string
	json     bool
	blocks   []*Block // all that were handed out, the root first
	mistakes []mistake
}

type mistake struct {
	line  int
	cause string
}

// Load reads and parses the file at path, in any encoding that textfile knows.
func Load(path string) (*File, error) {
	text, err := textfile.Read(path, MaxSize)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse parses plain UTF-8 text, which errors will call name. A syntax error
// ends the reading, since what follows one cannot be judged.
func Parse(name string, text []byte) (*File, error) {
	f := &File{name: name, json: isJSON(text)}
	if len(text) > MaxSize {
		return nil, f.report([]mistake{{1, fmt.Sprintf("the file is larger than %d KiB", MaxSize>>10)}})
	}
	read := f.readNative
	if f.json {
		read = readJSON
	}
	root, m := read(text)
	if m != nil {
		return nil, f.report([]mistake{*m})
	}
	f.newBlock(root, "", "", 1)
	return f, nil
}

// Root returns the top level of the file.
func (f *File) Root() *Block { return f.blocks[0] }

// Err returns all mistakes, one "file:line: cause" a line, or nil. Call it after
// asking for every known key.
func (f *File) Err() error {
	mistakes := slices.Clone(f.mistakes)
	for _, b := range f.blocks {
		mistakes = append(mistakes, b.unknown()...)
	}
	if len(mistakes) == 0 {
		return nil
	}
	return f.report(mistakes)
}

func (f *File) errorf(line int, format string, args ...any) {
	f.mistakes = append(f.mistakes, mistake{line, fmt.Sprintf(format, args...)})
}

func (f *File) report(mistakes []mistake) error {
	slices.SortStableFunc(mistakes, func(a, b mistake) int { return cmp.Compare(a.line, b.line) })
	var lines []string
	for i, m := range mistakes {
		if i == maxReported {
			lines = append(lines, fmt.Sprintf("%s:%d: and %d more from here on", f.name, m.line, len(mistakes)-i))
			break
		}
		lines = append(lines, fmt.Sprintf("%s:%d: %s", f.name, m.line, presentable(m.cause)))
	}
	return errors.New(strings.Join(lines, "\n"))
}
