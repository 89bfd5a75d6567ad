package messages_test

import (
	"flag"
	"os"
	"testing"
)

// TestMain lowers the default number of property checks, since each simulates minutes of a mesh.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.checks", "30"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}
