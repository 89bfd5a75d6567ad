package topology

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// member is one key and value of a JSON object.
type member struct {
	key   string
	value json.RawMessage
}

// object keeps members in file order, which a map would lose.
type object []member

func checkSyntax(text []byte) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return errors.New("the file is empty; " + expectedForms)
	}
	if json.Valid(text) {
		return nil
	}
	err := json.Unmarshal(text, new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(text[:max(syntax.Offset-1, 0)], []byte("\n"))
		return fmt.Errorf("line %d: not valid JSON: %w", line, err)
	}
	return err
}

// parseObject refuses a repeated key, as one of its values would be lost.
func parseObject(raw json.RawMessage) (object, error) {
	dec := json.NewDecoder(bytes.NewReader(raw))
	if open, err := dec.Token(); err != nil || open != json.Delim('{') {
		return nil, fmt.Errorf("found %s where an object belongs", excerpt(raw))
	}
	var obj object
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

// get returns nil for a missing or null value.
func (o object) get(key string) json.RawMessage {
	for _, m := range o {
		if strings.EqualFold(strings.TrimSpace(m.key), key) && string(m.value) != "null" {
			return m.value
		}
	}
	return nil
}

// parseRecord reads a node or link. NetJSON keeps under "properties" what
// meshnet-lab keeps beside the ID, so both places are searched.
func parseRecord(raw json.RawMessage) (object, error) {
	obj, err := parseObject(raw)
	if properties := obj.get("properties"); properties != nil {
		var more object
		more, err = parseObject(properties)
		obj = append(obj, more...)
	}
	return obj, err
}

// eachItem streams an array, so that an absurd one is refused before it is held.
func eachItem(raw json.RawMessage, what string, visit func(json.RawMessage) error) error {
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
		if err := visit(item); err != nil {
			return fmt.Errorf("%s %d: %w", what, n, err)
		}
	}
	return nil
}

// scalar returns the text of a string or a number.
func scalar(raw json.RawMessage) (string, bool) {
	var s string
	if len(raw) > 0 && raw[0] == '"' && json.Unmarshal(raw, &s) == nil {
		return strings.TrimSpace(s), true
	}
	if len(raw) == 0 || raw[0] != '-' && (raw[0] < '0' || raw[0] > '9') {
		return "", false
	}
	// Tools that hold every number as a float write node 7 as 7.0.
	return strings.TrimSuffix(string(raw), ".0"), true
}

// number accepts a quoted number too. A missing one is the fallback.
func number(raw json.RawMessage, what string, fallback, low, high float64) (float64, error) {
	if raw == nil || string(raw) == "null" {
		return fallback, nil
	}
	text, _ := scalar(raw)
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || v < low || v > high {
		return 0, fmt.Errorf("%s is %s; it must be a number from %g to %g", what, excerpt(raw), low, high)
	}
	return v, nil
}

func excerpt(raw json.RawMessage) string {
	text := []rune(strings.Join(strings.Fields(string(raw[:min(len(raw), 200)])), " "))
	if len(text) > 40 {
		return string(text[:40]) + "..."
	}
	return string(text)
}
