package docs

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestArchitectureNamesEveryInternalPackage(t *testing.T) {
	page := prose(t, "architecture.md")
	folders, _ := filepath.Glob("../internal/*") // fails only for a bad pattern
	for _, folder := range folders {
		if name := filepath.Base(folder); filepath.Ext(name) == "" && !regexp.MustCompile("`(internal/)?"+name+"`").MatchString(page) {
			t.Errorf("the table of packages lacks internal/%s", name)
		}
	}
}

func TestArchitectureNamesEveryMakeTarget(t *testing.T) {
	page := prose(t, "architecture.md")
	makefiles, _ := filepath.Glob("../mk/*.mk") // likewise
	for _, makefile := range append(makefiles, "../Makefile") {
		for _, m := range regexp.MustCompile(`(?m)^\.PHONY:(.*)`).FindAllStringSubmatch(prose(t, makefile), -1) {
			for target := range strings.FieldsSeq(m[1]) {
				if !strings.Contains(page, "`make "+target+"`") {
					t.Errorf("the table of commands lacks make %s", target)
				}
			}
		}
	}
}
