package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"hopd/internal/base/words"
)

// maxNesting is how deep the objects within a node or link are searched for fields.
const maxNesting = 3

// member is one key and value of a JSON object.
type member struct {
	key   string
	value json.RawMessage
}

// Object is a JSON object. It keeps its members in file order, which a map would lose.
type Object []member

// ParseDocument reads text that is one JSON object.
func ParseDocument(text []byte) (Object, error) {
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return nil, fmt.Errorf("the file is empty; %w", ErrUnknownForm)
	case start[0] != '{':
		return nil, fmt.Errorf("the file starts with %s; %w", excerpt(start), ErrUnknownForm)
	case json.Valid(text):
		return parseObject(text)
	}
	err := json.Unmarshal(text, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(text[:max(syntax.Offset-1, 0)], []byte("\n"))
		return nil, fmt.Errorf("line %d: not valid JSON: %w", line, err)
	}
	return nil, err
}

// parseObject refuses a repeated key, as one of its values would be lost.
func parseObject(raw json.RawMessage) (Object, error) {
	dec := json.NewDecoder(bytes.NewReader(raw))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') {
		return nil, fmt.Errorf("found %s where an object belongs", excerpt(raw))
	}
	var obj Object
	seen := map[string]bool{}
	for dec.More() {
		token, err := dec.Token()
		if err != nil {
			return nil, err
		}
		var m member
		m.key, _ = token.(string)
		if seen[m.key] {
			return nil, fmt.Errorf("%.60q appears twice; keep one", m.key)
		}
		seen[m.key] = true
		if err := dec.Decode(&m.value); err != nil {
			return nil, err
		}
		obj = append(obj, m)
	}
	return obj, nil
}

// Get returns nil for a missing or null value.
func (o Object) Get(key string) json.RawMessage {
	for _, m := range o {
		if strings.EqualFold(strings.TrimSpace(m.key), key) && string(m.value) != "null" {
			return m.value
		}
	}
	return nil
}

// Text is a string, number or truth value as text, and empty for anything else.
func (o Object) Text(key string) string { return scalar(o.Get(key)) }

// IsArray reports whether the key holds an array.
func (o Object) IsArray(key string) bool { return bytes.HasPrefix(o.Get(key), []byte("[")) }

// Each streams an array of objects, so that an absurd one is refused before it is held.
func (o Object) Each(key, what string, visit func(Object) error) error {
	return EachObject(o.Get(key), what, visit)
}

// EachObject is Object.Each for an array that has no key.
func EachObject(raw json.RawMessage, what string, visit func(Object) error) error {
	if raw == nil {
		return nil
	}
	dec := json.NewDecoder(bytes.NewReader(raw))
	if open, err := dec.Token(); err != nil || open != json.Delim('[') {
		return fmt.Errorf("found %s where an array of %ss belongs", excerpt(raw), what)
	}
	for n := 1; dec.More(); n++ {
		var item json.RawMessage
		if err := dec.Decode(&item); err != nil {
			return err
		}
		obj, err := parseObject(item)
		if err == nil {
			err = visit(obj)
		}
		if err != nil {
			return fmt.Errorf("%s %d: %w", what, n, err)
		}
	}
	return nil
}

// Identify returns the record of a node or link, and the values of the keys that it must have.
func (o Object) Identify(keys ...string) (values []string, fields Record, err error) {
	if fields, err = o.Record(); err != nil {
		return nil, nil, err
	}
	in := newReading(fields)
	for _, key := range keys {
		value := in.take(FoldKey(key)).Text
		if value == "" {
			return nil, nil, fmt.Errorf("%q is missing, or is neither a string nor a number", key)
		}
		values = append(values, value)
	}
	return values, fields, nil
}

// Record flattens a node or link. NetJSON keeps under "properties" what others
// keep beside the ID, so those fields have no path.
func (o Object) Record() (Record, error) { return o.flatten("", maxNesting) }

func (o Object) flatten(path string, depth int) (Record, error) {
	var own, nested Record
	for _, m := range o {
		field := Field{Key: path + m.key, Text: scalar(m.value)}
		switch {
		case m.value[0] == '[':
			var items []json.RawMessage
			if err := json.Unmarshal(m.value, &items); err != nil {
				return nil, err
			}
			for _, item := range items {
				if text := scalar(item); text != "" {
					field.List = append(field.List, text)
				}
			}
			field.Text = strings.Join(field.List, ",")
		case m.value[0] == '{' && depth > 0:
			inner, err := parseObject(m.value)
			if err != nil {
				return nil, err
			}
			innerPath := field.Key + "."
			if FoldKey(field.Key) == "properties" {
				innerPath = ""
			}
			more, err := inner.flatten(innerPath, depth-1)
			if err != nil {
				return nil, err
			}
			nested = append(nested, more...)
		}
		own = append(own, field)
	}
	return append(own, nested...), nil
}

func scalar(raw json.RawMessage) string {
	if len(raw) == 0 || strings.ContainsRune("{[n", rune(raw[0])) {
		return ""
	}
	var s string
	if raw[0] == '"' && json.Unmarshal(raw, &s) == nil {
		return strings.TrimSpace(s)
	}
	// Tools that hold every number as a float write node 7 as 7.0.
	return strings.TrimSuffix(string(raw), ".0")
}

func excerpt(raw []byte) string {
	text := []rune(strings.Join(strings.Fields(string(raw[:min(len(raw), 200)])), " "))
	if len(text) > 40 {
		text = append(text[:40], []rune("...")...)
	}
	return words.Printable(string(text))
}
