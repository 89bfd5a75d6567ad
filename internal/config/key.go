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

// secretSizes are the least and the most bytes that a secret may have.
type secretSizes struct{ least, most int }

func (s secretSizes) parse(text string) (Secret, error) {
	const advice = `; make one with "hopd keygen"`
	switch n := utf8.RuneCountInString(text); {
	case s.least == s.most && n != 2*s.most:
		return Secret{}, fmt.Errorf("a secret is %d hex digits, and this has %d characters"+advice, 2*s.most, n)
	case n < 2*s.least || n > 2*s.most || n%2 != 0:
		return Secret{}, fmt.Errorf("this type of secret is an even number of hex digits, up to %d, and this has %d characters"+advice, 2*s.most, n)
	}
	raw, err := hex.DecodeString(text)
	if err != nil { // which quotes a character, so it is not passed on
		return Secret{}, errors.New("a secret has only the digits 0-9 and a-f" + advice)
	}
	return Secret{new(string(raw))}, nil
}

func (s secretSizes) read(path string) (Secret, error) {
	text, err := textfile.Read(path, maxSecretFile)
	if err != nil {
		return Secret{}, err
	}
	secret, err := s.parse(strings.TrimSpace(string(text)))
	if err != nil {
		return Secret{}, fmt.Errorf("%s: %w", path, err)
	}
	return secret, nil
}

func (s secretSizes) decode(b *hclfile.Block, parsePath hclfile.Parser[string]) (secret Secret) {
	hclfile.Set(b, "secret", &secret, s.parse)
	hclfile.Set(b, "secret_file", &secret, func(name string) (Secret, error) {
		path, err := parsePath(name)
		if err != nil {
			return Secret{}, err
		}
		return s.read(path)
	})
	if b.Has("secret") == b.Has("secret_file") {
		b.Errorf("", "key %q needs either secret or secret_file, and not both", b.Label())
	}
	return secret
}

// DecodeSecret reads the secret, of up to most bytes, in a key block of an algorithm's own.
func (s Source) DecodeSecret(b *hclfile.Block, most int) Secret {
	return secretSizes{1, most}.decode(b, s.Path)
}

// KeyNames lists the keys in use: the algorithm's own if it has any, and else the router's.
func (c *Config) KeyNames() (names []string) {
	if s, ok := c.Settings[c.Algorithm].(interface{ KeyNames() []string }); ok && len(s.KeyNames()) > 0 {
		return s.KeyNames()
	}
	for _, k := range c.Keys {
		names = append(names, k.Name)
	}
	return names
}

func (c *Config) decodeKeys(root *hclfile.Block, dir folder) {
	for _, b := range root.Named("key", maxKeys) {
		key := Key{Name: b.Label()}
		// Names are shown, and this also refuses a secret in the name's place.
		if _, err := parseName(key.Name); err != nil {
			b.Errorf("", `a key needs a printable name of 1 to %d bytes, as in key "2026a" { secret = "..." }`, maxNameBytes)
		}
		key.Secret = secretSizes{SecretSize, SecretSize}.decode(b, dir.parsePath)
		c.Keys = append(c.Keys, key)
	}
	hclfile.Set(root, "accept_unsigned", &c.AcceptUnsigned, hclfile.Bool)
	if c.AcceptUnsigned && len(c.KeyNames()) == 0 {
		root.Errorf("accept_unsigned", "accept_unsigned means nothing without a key; add a key block, or remove this line")
	}
}
