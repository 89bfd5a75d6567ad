package config

import "testing"

func TestPeerNames(t *testing.T) {
	for text, want := range map[string]NamedPeer{
		"roof": {"roof", DefaultPort}, "Roof-3.Example.org.:7000": {"roof-3.example.org.", 7000}, "3.example": {"3.example", DefaultPort},
		"": {}, ".": {}, "192.0.2": {}, "192.0.2.1": {}, "fe80::1": {}, "abcd::": {}, "a..b": {}, "-a": {}, "a b": {}, "a/24": {}, "roof:0": {}, "roof:70000": {},
	} {
		if got, ok := parseNamedPeer(text, DefaultPort); ok != (want.Host != "") || ok && got != want {
			t.Errorf("%q: got %v (%t), want %v", text, got, ok, want)
		}
	}
}
