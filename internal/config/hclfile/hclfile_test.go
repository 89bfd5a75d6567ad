package hclfile

import (
	"fmt"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

// read applies a small schema, and renders what it finds.
func read(text string) (string, error) {
	f, err := Parse("f", []byte(text))
	if err != nil {
		return "", err
	}
	var (
		title, level string
		sizes        []int
		links        []string
	)
	Set(f.Root(), "long_title", &title, Text)
	SetList(f.Root(), "sizes", &sizes, 3, Integer(-5, 100))
	Set(f.Root().Single("log"), "level", &level, OneOf("debug", "info"))
	for _, b := range f.Root().Named("link", 2) {
		var up bool
		Set(b, "up", &up, Bool)
		links = append(links, fmt.Sprint(b.Label(), ":", up))
	}
	return fmt.Sprintf("%s|%v|%s|%v", title, sizes, level, links), f.Err()
}

func TestValues(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "|[]||[]",
		`Long-Title = " Café "`:                  "Café|[]||[]",
		`long_title = "a\"b$${c} 5% # d" # it's`: `a"b${c} 5% # d|[]||[]`,
		"sizes = [\n-1, // why\n \"2\",\n]":      "|[-1 2]||[]",
		"sizes = 7 /* alone */":                  "|[7]||[]",
		"LOG { Level = DEBUG }":                  "|[]|debug|[]",
		"link B { up = TRUE }\nlink \"a\" {}":    "|[]||[B:true a:false]",
	} {
		if got, err := read(text); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", text, got, err, want)
		}
	}
}

var mistakes = map[string]string{
	"\nsizse = 1":                      `f:2: unknown setting "sizse"; did you mean "sizes"?`,
	"lnik \"a\" {}":                    `f:1: unknown block "lnik"; did you mean "link"?`,
	"colour = 1":                       "known here: long_title, sizes, log, link",
	"level = info":                     "belongs in the log block",
	"log {\nsizes = 1\n}":              `f:2: unknown setting "sizes"; it belongs outside any block`,
	"log = { level = info }":           "log is a block",
	"sizes {}":                         "sizes is not a block",
	"sizes = 1\nSIZES = 2":             "f:2: sizes is already set on line 1",
	"sizes = 1\nsizes = 2":             "f:2: sizes is already set on line 1",
	"log {}\nlog { level = info }":     "f:2: there is already a log block on line 1",
	"log x {}":                         "takes no name",
	"link {}":                          "takes one name",
	"link a {}\nlink a {}":             `f:2: link "a" is already on line 1`,
	"link a {}\nlink b {}\nlink c {}":  "f:3: too many link blocks",
	"sizes = [1,\n101]":                `f:2: sizes: "101" is not a whole number from -5 to 100`,
	"sizes = [1,2,3,4]":                "the limit is 3",
	"sizes = 1e999999999":              "not a whole number",
	"sizes = [for x in [1]: x]":        "expected a comma",
	"long_title = [a]":                 "not a list",
	"long_title = null":                "remove the line",
	"long_title = 20Mbit":              "double quotes",
	"long_title = 10.0.0.1":            "double quotes",
	"long_title = 'a'":                 "not a quote",
	"long_title = “a”":                 "not a quote",
	"long_title\u00a0= a":              "no-break space",
	"long_title = \"a\nsizes = 1":      `f:1: a closing " is missing`,
	"long_title = \"${x}\"":            "no variables",
	"long_title = \"\\q\"":             "f:1: a backslash starts an escape",
	"\n/* sizes = 1":                   "f:2: this /* is never closed",
	"\x1b[0msizes = 1":                 "invisible character here (U+001B)",
	"sizes = 1;":                       "unexpected ';'",
	"\nlog {\nlevel = info\n":          "f:2: this { is never closed",
	"}":                                "closes nothing",
	"sizes = [1\n}":                    "f:2: this } does not close the [ on line 1",
	"log { level = info, up = false }": "a line of its own",
	"log { level = inof }":             `did you mean "info"?`,
	"link a { up = maybe }":            "neither true nor false",
}

func TestEachMistakeGetsOneLine(t *testing.T) {
	for text, want := range mistakes {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q gave %v; want %q", text, err, want)
		}
	}
}

func TestMistakesComeTogetherInOrder(t *testing.T) {
	_, err := read("zebra = 1\nlog { level = loud }\nsizes = x\nsizes = 1\n")
	if err == nil || !regexp.MustCompile(`^f:1: .*\nf:2: .*\nf:3: .*\nf:4: .*$`).MatchString(err.Error()) {
		t.Errorf("got %v", err)
	}
	_, err = read(strings.Repeat("zebra {}\n", 100))
	if err == nil || !strings.HasSuffix(err.Error(), "f:21: and 80 more from here on") {
		t.Errorf("got %v", err)
	}
}

func TestCostlyFilesAreRefusedCheaply(t *testing.T) {
	for _, piece := range []string{"[", "{a=", "(", "!", "-", "1-", "a?", `"${`, `"%{if a}`, "a.", "a ", "9", "\n", "[}", "a{\n", "<<A\n${",
		"/*#*/1,", `"\"#",1,`, `"$",`, "/*,"} {
		for _, size := range []int{10_000, MaxSize - 10, 2 * MaxSize} {
			text := "sizes = " + strings.Repeat(piece, size/len(piece))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := read(text)
			runtime.ReadMemStats(&after)
			if used := after.TotalAlloc - before.TotalAlloc; err == nil || used > 16<<20 {
				t.Errorf("%d bytes of %q: allocated %d bytes; error %v", size, piece, used, err)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range mistakes {
		f.Add(text)
	}
	form := regexp.MustCompile(`^f:[1-9][0-9]*: \PC+$`)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := read(text); err != nil {
			for line := range strings.SplitSeq(err.Error(), "\n") {
				if !form.MatchString(line) {
					t.Errorf("not file:line: cause: %q", line)
				}
			}
		}
	})
}
