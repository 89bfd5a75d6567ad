package hclfile

import (
	"errors"
	"strings"

	"github.com/hashicorp/hcl/v2/hclsyntax"
)

// Parser turns the text of one value into a T. Strings, numbers and bare words
// all arrive as text, so `port = "6771"` and `level = debug` mean what they say.
type Parser[T any] func(text string) (T, error)

// Set stores the value of key in dst, and reports whether it did. An absent key
// leaves dst alone; so does a bad value, which is recorded as a mistake.
func Set[T any](b *Block, key string, dst *T, parse Parser[T]) bool {
	expr := b.lookUp(key)
	if expr == nil {
		return false
	}
	value, ok := convert(b.file, key, expr, parse)
	if ok {
		*dst = value
	}
	return ok
}

// SetList is Set for a list of at most limit values, of which it stores the
// good ones. A lone value is a list of one, and an empty list is not nil.
func SetList[T any](b *Block, key string, dst *[]T, limit int, parse Parser[T]) bool {
	expr := b.lookUp(key)
	if expr == nil {
		return false
	}
	items := []hclsyntax.Expression{expr}
	if list, ok := expr.(*hclsyntax.TupleConsExpr); ok {
		items = list.Exprs
	}
	if len(items) > limit {
		b.Errorf(key, "%s has %d entries; the limit is %d", key, len(items), limit)
		return false
	}
	*dst = make([]T, 0, len(items))
	for _, item := range items {
		if value, ok := convert(b.file, key, item, parse); ok {
			*dst = append(*dst, value)
		}
	}
	return len(*dst) == len(items)
}

func (b *Block) lookUp(key string) hclsyntax.Expression {
	b.knownKeys = append(b.knownKeys, key)
	if a := b.attributes[key]; a != nil {
		return a.Expr
	}
	return nil
}

func convert[T any](f *File, key string, expr hclsyntax.Expression, parse Parser[T]) (value T, ok bool) {
	text, err := f.text(expr)
	if err == nil {
		value, err = parse(strings.TrimSpace(text))
	}
	if err != nil {
		f.errorf(expr.Range().Start.Line, "%s: %v", key, err)
	}
	return value, err == nil
}

func (f *File) text(expr hclsyntax.Expression) (string, error) {
	switch e := expr.(type) {
	case *hclsyntax.TemplateExpr:
		if value, diagnostics := e.Value(nil); !diagnostics.HasErrors() {
			return value.AsString(), nil
		}
	case *hclsyntax.LiteralValueExpr:
		if e.Val.IsNull() {
			return "", errors.New("null is not a value; remove the line to get the default")
		}
		return string(e.Range().SliceBytes(f.source)), nil
	case *hclsyntax.UnaryOpExpr:
		return string(e.Range().SliceBytes(f.source)), nil
	case *hclsyntax.ScopeTraversalExpr:
		if len(e.Traversal) == 1 {
			return e.Traversal.RootName(), nil
		}
	case *hclsyntax.TupleConsExpr:
		return "", errors.New("expected one value, not a list")
	}
	return "", errors.New("expected a number, or text in double quotes")
}
