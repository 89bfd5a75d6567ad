package config

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"hopd/internal/base/textfile"
	"hopd/internal/config/hclfile"
)

// SecretSize is the length of a secret in bytes.
const SecretSize = 32

const (
	maxKeys       = 4
	maxSecretFile = 4096
)

// Key is a named secret that the routers of a mesh share.
type Key struct {
	Name   string
	Secret Secret
}

// Secret is key material that no formatting or marshalling reveals.
type Secret struct {
	// fmt calls no methods on a value in an unexported field, but it never
	// follows a pointer to a string.
	bytes *string
}

const hidden = "<hidden>"

// Bytes returns a copy of the key material.
func (s Secret) Bytes() []byte {
	if s.bytes == nil {
		return nil
	}
	return []byte(*s.bytes)
}

// Format implements fmt.Formatter.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, hidden) }

// MarshalText implements encoding.TextMarshaler.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }

func parseSecret(text string) (Secret, error) {
	const advice = `; make one with "hopd keygen"`
	if n := utf8.RuneCountInString(text); n != 2*SecretSize {
		return Secret{}, fmt.Errorf("a secret is %d hex digits, and this has %d characters"+advice, 2*SecretSize, n)
	}
	raw, err := hex.DecodeString(text)
	if err != nil { // which quotes a character, so it is not passed on
		return Secret{}, errors.New("a secret has only the digits 0-9 and a-f" + advice)
	}
	return Secret{new(string(raw))}, nil
}

func (dir folder) readSecret(name string) (Secret, error) {
	path, err := dir.parsePath(name)
	if err != nil {
		return Secret{}, err
	}
	text, err := textfile.Read(path, maxSecretFile)
	if err != nil {
		return Secret{}, err
	}
	secret, err := parseSecret(strings.TrimSpace(string(text)))
	if err != nil {
		return Secret{}, fmt.Errorf("%s: %w", path, err)
	}
	return secret, nil
}

func (c *Config) decodeKeys(root *hclfile.Block, dir folder) {
	for _, b := range root.Named("key", maxKeys) {
		key := Key{Name: b.Label()}
		// Names are shown, and this also refuses a secret in the name's place.
		if _, err := parseName(key.Name); err != nil {
			b.Errorf("", `a key needs a printable name of 1 to %d bytes, as in key "2026a" { secret = "..." }`, maxNameBytes)
		}
		hclfile.Set(b, "secret", &key.Secret, parseSecret)
		hclfile.Set(b, "secret_file", &key.Secret, dir.readSecret)
		if b.Has("secret") == b.Has("secret_file") {
			b.Errorf("", "key %q needs either secret or secret_file, and not both", key.Name)
		}
		c.Keys = append(c.Keys, key)
	}
	hclfile.Set(root, "accept_unsigned", &c.AcceptUnsigned, hclfile.Bool)
	if c.AcceptUnsigned && len(c.Keys) == 0 {
		root.Errorf("accept_unsigned", "accept_unsigned means nothing without a key; add a key block, or remove this line")
	}
}
