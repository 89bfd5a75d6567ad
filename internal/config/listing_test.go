package config

import (
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
)

func mustParse(t *testing.T, text string) Config {
	t.Helper()
	c, err := Parse("listed", []byte(text), "/", algorithms)
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return c
}

func TestListingMeansWhatTheFileDid(t *testing.T) {
	secret := hex.EncodeToString([]byte(secretBytes))
	for _, text := range []string{
		"", fullFile(t), `announce = []`, `hello_interval = "33.3s"`, `gateway { interface = "wan" }`,
		`state_dir = "/a\"b\\c$${d}\u202e\U000e0001"`, "interface \"w*\" { cost = 1e3 }\ninterface \"*\" { backup = yes }",
	} {
		want := mustParse(t, text)
		if err := want.AddInterfaces("added0"); err != nil {
			t.Fatal(err)
		}
		want.Socket = "/given"
		for _, listed := range []string{want.Listing().Native(), want.Listing().JSON()} {
			if strings.Contains(strings.ToLower(listed), secret[:20]) || strings.Contains(listed, "\u202e") {
				t.Errorf("a secret or an override shows in:\n%s", listed)
			}
			got := mustParse(t, strings.ReplaceAll(listed, hidden, secret))
			if got.listing = want.listing; !reflect.DeepEqual(got, want) {
				t.Errorf("%s\n got %+v\nwant %+v", listed, got, want)
			}
		}
	}
}

func TestListingShowsDefaultsAsComments(t *testing.T) {
	listed := mustParse(t, "hello_interval = \"10s\"\ngateway { interface = \"wan\" }").Listing().Native()
	for _, part := range []string{"\nhello_interval = \"10s\"\n# dead_time = \"30s\"\n", "  # capacity = \"10Mbit\"\n", "\n# kernel {\n#   table = 254\n"} {
		if !strings.Contains(listed, part) {
			t.Errorf("no %q in:\n%s", part, listed)
		}
	}
}
