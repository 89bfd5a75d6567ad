package node_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"hopd/internal/config"
	"hopd/internal/node"
)

// The examples are read here, where the real algorithms and their settings are known.
func TestExamplesInTheDocs(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	deeper, _ := filepath.Glob("../../docs/*/*.md")
	readme, _ := filepath.Glob("../../README.md")
	fence := regexp.MustCompile("(?ms)^ *```hcl *\n(.*?)^ *```")
	fileKey := regexp.MustCompile(`\b(secret_file|topology)( *)= "[^"]*"`)
	// The docs hold no real secret, lest someone copy it.
	secret, dir := strings.Repeat("5e", config.SecretSize), t.TempDir()
	for name, text := range map[string]string{"secret_file": secret, "topology": `{"roof-1": {"roof-2": 1, "roof-3": 2}}`} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	examples := 0
	for _, page := range slices.Concat(pages, deeper, readme) {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, block := range fence.FindAllStringSubmatch(string(text), -1) {
			examples++
			example := fileKey.ReplaceAllString(strings.ReplaceAll(block[1], "<64 hex digits>", secret), `$1 = "$1"`)
			if _, err := config.Parse(page, []byte(example), dir, node.Algorithms()); err != nil {
				t.Errorf("%s\n%v", block[1], err)
			}
		}
	}
	if examples == 0 {
		t.Error("found no example")
	}
}
