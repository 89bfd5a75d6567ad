package hclfile

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"

	"hopd/internal/base/words"
)

// A nativeReader reads HCL's own syntax.
type nativeReader struct {
	*File
	evaluator
}

func (f *File) readNative(text []byte) (body, *mistake) {
	text = append(slices.Clip(text), '\n') // a heredoc needs one after its last line
	screened, m := screen(text)
	if m != nil {
		return body{}, m
	}
	parsed, diagnostics := hclsyntax.ParseConfig(screened, "", hcl.InitialPos)
	r := nativeReader{f, evaluator{source: text}}
	for _, d := range diagnostics {
		switch {
		case d.Summary == "Attribute redefined":
			r.redefined(d)
		case d.Summary == "Invalid number literal" && isNumber(r.text(*d.Subject)):
			// Hex digits with one e among them look like a number beyond all range.
		default:
			return body{}, &mistake{d.Subject.Start.Line, syntaxAdvice(d)}
		}
	}
	return r.body(parsed.Body.(*hclsyntax.Body)), nil
}

// redefined is no reason to stop reading. Only the library's message tells where the first definition is.
func (r *nativeReader) redefined(d *hcl.Diagnostic) {
	_, position, _ := strings.Cut(d.Detail, " at :")
	firstLine, _, _ := strings.Cut(position, ",")
	r.errorf(d.Subject.Start.Line, alreadySet, words.Canonical(r.text(*d.Subject)), firstLine)
}

func (r *nativeReader) body(parsed *hclsyntax.Body) (b body) {
	attributes := slices.Collect(maps.Values(parsed.Attributes))
	slices.SortFunc(attributes, func(x, y *hclsyntax.Attribute) int {
		return cmp.Compare(x.NameRange.Start.Byte, y.NameRange.Start.Byte)
	})
	for _, a := range attributes {
		b.attributes = append(b.attributes, &attribute{a.Name, a.NameRange.Start.Line, r.value(a.Expr)})
	}
	for _, block := range parsed.Blocks {
		b.blocks = append(b.blocks, &section{
			kind: block.Type, labels: block.Labels, line: block.TypeRange.Start.Line, body: r.body(block.Body),
			source: r.text(hcl.Range{Start: block.OpenBraceRange.End, End: block.CloseBraceRange.Start}),
		})
	}
	return b
}

// value takes a word, a number or a plain string as it is written, since a
// name such as 007 must keep its zeros. All else is an expression.
func (r *nativeReader) value(expr hclsyntax.Expression) value {
	v := value{kind: scalar, line: expr.Range().Start.Line, text: r.text(expr.Range())}
	switch expr := expr.(type) {
	case *hclsyntax.TupleConsExpr:
		v.kind, v.text = list, ""
		for _, item := range expr.Exprs {
			v.items = append(v.items, r.value(item))
		}
		return v
	case *hclsyntax.ObjectConsExpr:
		return value{kind: invalid, line: v.line, text: noObjects}
	case *hclsyntax.ScopeTraversalExpr:
		if len(expr.Traversal) == 1 {
			return v
		}
	case *hclsyntax.TemplateExpr:
		if text, ok := unquote(v.text); ok {
			v.text = text
			return v
		}
	default:
		if isNumber(v.text) {
			return v
		}
	}
	return r.evaluate(expr, v.line)
}

// unquote reads a quoted string that holds no template. Evaluating it would
// normalise its Unicode, and a path or an interface's name would then miss.
func unquote(quoted string) (string, bool) {
	if !strings.HasPrefix(quoted, `"`) {
		return "", false
	}
	inside := quoted[1 : len(quoted)-1]
	if !strings.ContainsAny(inside, `\{`) {
		return inside, true
	}
	var text strings.Builder
	tokens, _ := hclsyntax.LexExpression([]byte(quoted), "", hcl.InitialPos) // the parser has accepted it
	for _, t := range tokens {
		switch t.Type {
		case hclsyntax.TokenTemplateInterp, hclsyntax.TokenTemplateControl:
			return "", false
		case hclsyntax.TokenQuotedLit:
			part, _ := hclsyntax.ParseStringLiteralToken(t) // likewise
			text.WriteString(part)
		default:
		}
	}
	return text.String(), true
}

// isNumber reports whether text is a decimal number, such as 7, -1.5 or 1e3.
func isNumber(text string) bool {
	mantissa, exponent, scaled := strings.Cut(strings.ToLower(strings.TrimPrefix(text, "-")), "e")
	whole, fraction, dotted := strings.Cut(mantissa, ".")
	if strings.HasPrefix(exponent, "+") || strings.HasPrefix(exponent, "-") {
		exponent = exponent[1:]
	}
	digits := func(part string) bool { return part != "" && strings.Trim(part, "0123456789") == "" }
	return digits(whole) && (!dotted || digits(fraction)) && (!scaled || digits(exponent))
}
