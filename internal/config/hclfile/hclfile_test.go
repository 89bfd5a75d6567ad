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

func TestOrdinaryHCL(t *testing.T) {
	for text, want := range map[string]string{
		"long_title = <<-EOT\n  Two\n  lines\n  EOT":                                              "Two\nlines|[]||[]",
		"long_title = null\nsizes = null\nlog = null":                                             "|[]||[]",
		"sizes = [1e2, 2.0, 0.1 * 30]":                                                            "|[100 2 3]||[]",
		"sizes = [for i in [1, 2, 3] : -i if i != 2]":                                             "|[-1 -3]||[]",
		`long_title = "roof-${1 + 2}%{ if true }a%{ endif }"`:                                     "roof-3a|[]||[]",
		"link a { up = 2 > 1 }\nsizes = (false ? 1 : null)":                                       "|[]||[a:true]",
		`{"//": "why", "Long-Title": "x${2 * 2}", "sizes": [1e1, "2"], "log": {"level": "info"}}`: "x4|[10 2]|info|[]",
		`{"link": {"b": {"up": true}, "a": {}}, "log": null, "sizes": null}`:                      "|[]||[b:true a:false]",
		`{"link": [{"b": [{"up": true}]}], "link": {"a": {}}, "log": []}`:                         "|[]||[b:true a:false]",
	} {
		if got, err := read(text); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", text, got, err, want)
		}
	}
}

// HCL would read each of these otherwise, or not at all.
func TestPlainValuesStayAsWritten(t *testing.T) {
	for _, title := range []string{"007", "1e3", "-0.50", "12e99999999999999999999", "TRUE", "\"e\u0301\"", "\"{e\u0301}\""} {
		if got, err := read("long_title = " + title); got != strings.Trim(title, `"`)+"|[]||[]" || err != nil {
			t.Errorf("%q gave %q, %v", title, got, err)
		}
	}
	f, err := Parse("f", []byte("names = [for, in]"))
	var names []string
	if err != nil || !SetList(f.Root(), "names", &names, 2, Text) || fmt.Sprint(names) != "[for in]" {
		t.Errorf("got %q, %v", names, err)
	}
}

func TestAWindowMayEndAnywhere(t *testing.T) {
	long := strings.Repeat("[ ' \" ", window)
	for shift := range window {
		text := strings.Repeat(" ", shift) + "sizes = [1e+1, -2] # ' [\nlong_title = <<-É\n é${ /* }' */ \"'\"}\n É\n/*" + long + "*/ log {} //" + long
		if got, err := read(text); got != "é'|[10 -2]||[]" || err != nil {
			t.Fatalf("shifted by %d: got %q, %v", shift, got, err)
		}
	}
}

func TestLoopsCanFillTheLongestList(t *testing.T) {
	f, err := Parse("f", []byte(`nets = [for i in [`+strings.Repeat("0,", 4096)+`] : "10.${i}.${i + 1}.0/24"]`))
	var nets []string
	if err != nil || !SetList(f.Root(), "nets", &nets, 4096, Text) || nets[4095] != "10.0.1.0/24" {
		t.Errorf("got %d entries, %v, %v", len(nets), err, f.Err())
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
	"sizes = [1 2]":                    "expected a comma",
	"long_title = [a]":                 "not a list",
	"sizes = [null]":                   "cannot hold null",
	"sizse = null":                     "did you mean",
	"sizes = 3 / 2":                    `"1.5" is not a whole number`,
	"sizes = 1 + true":                 "f:1: sizes: invalid operand",
	"long_title = upper(a)":            "no functions",
	"long_title = mesh.json":           "double quotes",
	"long_title = /var/run":            "double quotes",
	"long_title = fd77::3":             "double quotes",
	"long_title = 10.0.0.0/8":          "double quotes",
	"long_title = 2026-01-05":          "double quotes",
	"long_title = two words":           "text with spaces",
	"long_title = { a = 1 }":           "expected a number, or text",
	"long_title: a":                    `key = "value"`,
	"\nlong_title = <<EOT\na\n":        "f:2: this heredoc is never closed",
	"{\n\"sizes\": 1,\n}":              "f:2: trailing comma",
	"{\n\"sizse\": 1}":                 `f:2: unknown setting "sizse"; did you mean "sizes"?`,
	`{"sizes": 1, "Sizes": 2}`:         "already set",
	`{"sizes": {}}`:                    "sizes: expected a number",
	`{"log": "debug"}`:                 `write "log": { ... }`,
	`{"link": {"up": true}}`:           `write "link": {"NAME": { ... }}`,
	`{"long_title": "${x}"}`:           "no variables",
	`{"long_title": "${"}`:             "never closed",
	`{} x`:                             "extraneous data",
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
			refusedCheaply(t, "sizes = "+strings.Repeat(piece, size/len(piece)))
		}
	}
	for _, piece := range []string{"[", `{"a":`, "9", "[1,", "]["} {
		refusedCheaply(t, `{"sizes": `+strings.Repeat(piece, (MaxSize-20)/len(piece)))
	}
}

func TestCostlyExpressionsAreRefusedCheaply(t *testing.T) {
	const ten = "[0,1,2,3,4,5,6,7,8,9]"
	nest := func(before, core, after string) string {
		return strings.Repeat(before, 12) + core + strings.Repeat(after, 12)
	}
	for _, expr := range []string{
		`"a${1e99999999}"`, `1e99999999 + 1`, `"1e99999999" % 7`, `[1][1e99999999]`, `[1]["1e99999999"]`, `true ? 1e99999999 : "a"`,
		`({(1e99999999) = 1})`, `1 / 0`,
		nest("[for a in "+ten+" : ", "a", "]"),
		nest("[for a in ", `["x"]`, ` : "`+strings.Repeat("${a}", 10)+`"]`),
		nest("[for a in ", "[9]", " : a*a*a*a*a*a*a*a]"),
		`"` + nest("%{for a in "+ten+"}", "x", "%{endfor}") + `"`,
	} {
		refusedCheaply(t, "long_title = "+expr)
		refusedCheaply(t, fmt.Sprintf(`{"long_title": %q}`, "${"+expr+"}"))
	}
}

func refusedCheaply(t *testing.T, text string) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := read(text)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err == nil || used > 16<<20 {
		t.Errorf("%d bytes of %.40q: allocated %d bytes; error %v", len(text), text, used, err)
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
