package hclfile

import (
	"errors"
	"reflect"
	"strings"
)

// Parser turns the text of one value into a T. Strings, numbers and bare words
// all arrive as text, so `port = "6771"` and `level = debug` mean what they say.
type Parser[T any] func(text string) (T, error)

// Set stores the value of key in dst, and reports whether it did. An absent or null
// key leaves dst alone; so does a bad value, which is recorded as a mistake.
func Set[T any](b *Block, key string, dst *T, parse Parser[T]) bool {
	expr := b.lookUp(key, reflect.ValueOf(dst))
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
	expr := b.lookUp(key, reflect.ValueOf(dst))
	if expr == nil {
		return false
	}
	items := []value{*expr}
	if expr.kind == list {
		items = expr.items
	}
	if len(items) > limit {
		b.Errorf(key, "%s has %d entries; the limit is %d", key, len(items), limit)
		return false
	}
	*dst = make([]T, 0, len(items))
	for _, item := range items {
		if value, ok := convert(b.file, key, &item, parse); ok {
			*dst = append(*dst, value)
		}
	}
	return len(*dst) == len(items)
}

func (b *Block) lookUp(key string, dst reflect.Value) *value {
	b.readings = append(b.readings, reading{key, dst.Elem()})
	b.knownKeys = append(b.knownKeys, key)
	if b.Has(key) {
		return &b.attributes[key].value
	}
	return nil
}

func convert[T any](f *File, key string, expr *value, parse Parser[T]) (result T, ok bool) {
	text, err := expr.scalar()
	if err == nil {
		result, err = parse(strings.TrimSpace(text))
	}
	if err != nil {
		f.errorf(expr.line, "%s: %v", key, err)
	}
	return result, err == nil
}

func (v *value) scalar() (string, error) {
	switch v.kind {
	case list:
		return "", errors.New("expected one value, not a list")
	case null:
		return "", errors.New("a list cannot hold null; remove it")
	case invalid:
		return "", errors.New(v.text)
	default:
		return v.text, nil
	}
}
