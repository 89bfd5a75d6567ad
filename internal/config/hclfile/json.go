package hclfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	hcljson "github.com/hashicorp/hcl/v2/json"
)

// maxJSONTemplate lets a string that holds a template be lexed in one piece.
const maxJSONTemplate = 16 << 10

// isJSON needs no file name: native syntax cannot start with a brace.
func isJSON(text []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) }

// A jsonReader reads HCL's JSON form. No setting takes an object, so every
// object is a block, or holds the labels of blocks.
type jsonReader struct {
	text      []byte
	templates screening
	evaluator evaluator
}

func readJSON(text []byte) (body, *mistake) {
	text, m := screenJSON(text)
	if m != nil {
		return body{}, m
	}
	root, diagnostics := hcljson.ParseExpression(text, "")
	if diagnostics.HasErrors() {
		return body{}, &mistake{diagnostics[0].Subject.Start.Line, syntaxAdvice(diagnostics[0])}
	}
	r := jsonReader{text: text}
	return r.body(root), nil
}

// screenJSON is screen for JSON. It cuts the text shortly after a syntax error,
// since the rest is unscreened, and leaves the wording to the parser.
func screenJSON(text []byte) ([]byte, *mistake) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	for count, depth := 1, 0; ; count++ {
		token, err := decoder.Token()
		at := int(decoder.InputOffset())
		switch token {
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		}
		var cause string
		switch number, _ := token.(json.Number); {
		case errors.Is(err, io.EOF):
			return text, nil
		case err != nil:
			return text[:min(at+window, len(text))], nil
		case depth > maxDepth:
			cause = tooDeep
		case count > maxTokens/2: // the decoder passes over commas and colons
			cause = tooLong
		case len(number) > maxDigits:
			cause = adviceNumber
		default:
			continue
		}
		return nil, &mistake{1 + bytes.Count(text[:at], []byte("\n")), cause}
	}
}

func (r *jsonReader) isObject(expr hcl.Expression) bool {
	return r.text[expr.Range().Start.Byte] == '{'
}

func (r *jsonReader) body(object hcl.Expression) (b body) {
	members, _ := hcl.ExprMap(object) // it is one
	for _, member := range members {
		name, line := r.literal(member.Key), member.Key.Range().Start.Line
		objects, _ := hcl.ExprList(member.Value)
		if len(objects) == 0 {
			objects = []hcl.Expression{member.Value}
		}
		switch {
		case name == "//": // a comment
		case slices.ContainsFunc(objects, func(item hcl.Expression) bool { return !r.isObject(item) }):
			b.attributes = append(b.attributes, &attribute{name, line, r.value(member.Value)})
		default:
			for _, object := range objects {
				b.blocks = append(b.blocks, &section{kind: name, line: object.Range().Start.Line, json: true, body: r.body(object)})
			}
		}
	}
	return b
}

// literal returns a string without its quotes and escapes, and anything else as it is written.
func (r *jsonReader) literal(expr hcl.Expression) (text string) {
	written := expr.Range().SliceBytes(r.text)
	if json.Unmarshal(written, &text) != nil {
		return string(written)
	}
	return text
}

func (r *jsonReader) value(expr hcl.Expression) value {
	v := value{line: expr.Range().Start.Line}
	switch r.text[expr.Range().Start.Byte] {
	case 'n':
		v.kind = null
	case '{':
		v.kind, v.text = invalid, noObjects
	case '[':
		v.kind = list
		items, _ := hcl.ExprList(expr) // it is one
		for _, item := range items {
			v.items = append(v.items, r.value(item))
		}
	default:
		v.kind, v.text = scalar, r.literal(expr)
		if strings.Contains(v.text, "${") || strings.Contains(v.text, "%{") {
			return r.template([]byte(v.text), v.line)
		}
	}
	return v
}

func (r *jsonReader) template(text []byte, line int) value {
	if len(text) > maxJSONTemplate {
		return value{kind: invalid, line: line, text: "the template is too long; write the value itself"}
	}
	r.templates = screening{tokens: r.templates.tokens, operators: r.templates.operators}
	tokens, _ := hclsyntax.LexTemplate(text, "", hcl.InitialPos) // take knows the bad tokens too
	for _, t := range tokens {
		if m := r.templates.take(t, text[t.Range.End.Byte:]); m != nil {
			return value{kind: invalid, line: line, text: m.cause}
		}
	}
	expr, diagnostics := hclsyntax.ParseTemplate(text, "", hcl.InitialPos)
	if diagnostics.HasErrors() {
		return value{kind: invalid, line: line, text: syntaxAdvice(diagnostics[0])}
	}
	r.evaluator.source = text
	return r.evaluator.evaluate(expr, line)
}

// withJSONLabels turns "interface": {"eth0": {...}} into interface "eth0" {...}.
func withJSONLabels(sections []*section) (labelled []*section) {
	for _, outer := range sections {
		if !outer.json || len(outer.attributes) > 0 {
			labelled = append(labelled, outer)
			continue
		}
		for _, inner := range outer.blocks {
			labelled = append(labelled, &section{kind: outer.kind, labels: []string{inner.kind}, line: inner.line, body: inner.body})
		}
	}
	return labelled
}
