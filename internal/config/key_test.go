package config

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

const (
	secretHex   = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"
	secretBytes = "\x00\x11\x22\x33\x44\x55\x66\x77\x88\x99\xaa\xbb\xcc\xdd\xee\xff\x00\x11\x22\x33\x44\x55\x66\x77\x88\x99\xaa\xbb\xcc\xdd\xee\xff"
)

func TestSecretFileIsFoundBesideTheConfiguration(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "mesh.key", "\ufeff"+strings.ToUpper(secretHex)+"\r\n")
	c, err := Load(write(t, dir, "hopd.hcl", `key "a" { secret_file = "mesh.key" }`), algorithms)
	if err != nil || string(c.Keys[0].Secret.Bytes()) != secretBytes {
		t.Errorf("got %+v, %v", c.Keys, err)
	}
}

func TestSecretsAreNeverRendered(t *testing.T) {
	c := mustLoad(t, fullFile(t))
	encoded, err := json.Marshal(c)
	if err != nil {
		t.Fatal(err)
	}
	all := string(encoded)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		all += fmt.Sprintf(verb, c) + fmt.Sprintf(verb, &c) + fmt.Sprintf(verb, struct{ unexported Config }{c})
	}
	for _, trace := range []string{"33445566", "3DUfw", "51 68 85", "0x33, 0x44", base64.StdEncoding.EncodeToString([]byte(secretBytes[:6]))} {
		if strings.Contains(all, trace) {
			t.Errorf("the secret shows as %q", trace)
		}
	}
}

func TestMisplacedSecretsStayOutOfErrors(t *testing.T) {
	for _, form := range []string{
		`key "a" { secret = "X0" }`, `key "a" { secret = "0xX" }`, `key "a" { secret = X0 }`, `key "a" { secret = 'X' }`,
		`key "a" { secret = "X }`, `key "a" { secret_file = "X" }`, `key "a" { secret_file = "bad.key" }`, `key "a" { secrte = "X" }`,
		`key "X" {}`, `key "a" { X }`, `key = "X"`, `X = 1`, `X {}`, `X`, `announce = "X"`, `algorithm = "X"`, `name = "X"`, "X = 1\nX = 2",
	} {
		for _, secret := range []string{secretHex, "ff" + secretHex[2:]} { // a number or a word, to the lexer
			dir := t.TempDir()
			write(t, dir, "bad.key", secret[:63]+"g")
			_, err := Load(write(t, dir, "hopd.hcl", strings.ReplaceAll(form, "X", secret)), algorithms)
			if err == nil || strings.Contains(err.Error(), "33445566") || strings.Contains(err.Error(), "aabbccdd") {
				t.Errorf("%s gave %v", form, err)
			}
		}
	}
}
