package hclfile

// The parser is our own because hashicorp/hcl, with the expression language
// that these files never use, takes a quarter of a router's binary and does
// not fit its flash. The tests hold the two to the same reading.

// The parser recurses once a level.
const maxDepth = 16

type body struct {
	attributes []*attribute
	blocks     []*section
}

type attribute struct {
	name  string
	line  int
	value value
}

// A value is a word, a number or a string; or a list, with '[' as its kind; or
// an object, with '{', which no setting takes.
type value struct {
	token
	items []value
}

type section struct {
	kind   string
	labels []string
	line   int
	source string // between its braces
	body
}

type parser struct {
	scanner
	token token // the next one
	open  []token
}

func parseFile(source string) (body, *mistake) {
	p := &parser{scanner: scanner{source: source, line: 1}}
	p.advance()
	root := p.body()
	if p.token.kind != endOfFile {
		p.unexpected("expected a setting, as in key = \"value\", or a block")
	}
	return root, p.mistake
}

func (p *parser) advance() token {
	taken := p.token
	p.token = p.next()
	return taken
}

func (p *parser) skipLines() {
	for p.token.kind == newline {
		p.advance()
	}
}

// unexpected refuses the next token. A bracket that is at fault explains more than what was expected.
func (p *parser) unexpected(expected string) {
	t := p.token
	var last token
	if len(p.open) > 0 {
		last = p.open[len(p.open)-1]
	}
	switch {
	case t.kind == endOfFile && last.kind != 0:
		p.fail(last.line, "this %c is never closed", last.kind)
	case (t.kind == '}' || t.kind == ']') && last.kind == 0:
		p.fail(t.line, "this %c closes nothing", t.kind)
	case t.kind == '}' && last.kind == '[', t.kind == ']' && last.kind == '{':
		p.fail(t.line, "this %c does not close the %c on line %d", t.kind, last.kind, last.line)
	default:
		p.fail(t.line, "%s", expected)
	}
	p.token.kind = endOfFile
}

func (p *parser) enter() token {
	if p.open = append(p.open, p.token); len(p.open) > maxDepth {
		p.fail(p.token.line, "brackets are nested more than %d deep", maxDepth)
	}
	return p.advance()
}

func (p *parser) leave(closer byte, expected string) token {
	if p.token.kind != closer {
		p.unexpected(expected)
	}
	p.open = p.open[:len(p.open)-1]
	return p.advance()
}

// body reads settings and blocks, each to the end of its line.
func (p *parser) body() (b body) {
	for p.skipLines(); p.token.kind == word; p.skipLines() {
		if name := p.advance(); p.token.kind == '=' {
			b.attributes = append(b.attributes, p.attribute(name))
		} else {
			b.blocks = append(b.blocks, p.section(name))
		}
		if p.token.kind != newline && p.token.kind != endOfFile {
			p.unexpected(`expected the end of the line; each setting has its own, a list is written ["a", "b"], and text with spaces needs double quotes`)
		}
	}
	return b
}

func (p *parser) attribute(name token) *attribute {
	p.advance()
	return &attribute{name.text, name.line, p.value()}
}

func (p *parser) section(kind token) *section {
	s := &section{kind: kind.text, line: kind.line}
	for p.token.kind == word || p.token.kind == quoted {
		s.labels = append(s.labels, p.advance().text)
	}
	if p.token.kind != '{' {
		p.unexpected(`expected "=" and a value, or a block's { on this line`)
		return s
	}
	opening, expected := p.enter(), "expected a setting, or the block's closing }"
	if p.token.kind == word {
		expected = "a block on one line holds one setting; put each setting, and the closing }, on a line of its own"
		if name := p.advance(); p.token.kind == '=' {
			s.attributes = append(s.attributes, p.attribute(name))
		} else {
			p.unexpected(`expected "=" and a value`)
		}
	} else {
		s.body = p.body()
	}
	if closing := p.leave('}', expected); p.mistake == nil {
		s.source = p.source[opening.offset+1 : closing.offset]
	}
	return s
}

func (p *parser) value() value {
	switch p.token.kind {
	case word, number, quoted:
		return value{token: p.advance()}
	case '[':
		return p.list()
	case '{':
		return p.object()
	}
	p.unexpected("expected a value: a number, or text in double quotes")
	return value{}
}

func (p *parser) list() value {
	list := value{token: p.enter()}
	for p.skipLines(); p.token.kind != ']' && p.token.kind != endOfFile; p.skipLines() {
		list.items = append(list.items, p.value())
		if p.skipLines(); p.token.kind != ',' {
			break
		}
		p.advance()
	}
	p.leave(']', "expected a comma, or the list's closing ]")
	return list
}

// object skips `{ ... }` after an "=", so that the mistake can be named: it is meant as a block.
func (p *parser) object() value {
	object := value{token: p.enter()}
	for p.token.kind != '}' && p.token.kind != ']' && p.token.kind != endOfFile {
		if p.token.kind == '{' || p.token.kind == '[' {
			p.value()
		} else {
			p.advance()
		}
	}
	p.leave('}', "")
	return object
}
