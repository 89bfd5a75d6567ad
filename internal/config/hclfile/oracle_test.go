package hclfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"pgregory.net/rapid"
)

// ours and theirs render a file as our parser and hashicorp/hcl read it: a sorted line for each setting and block.
func ours(b body, path string) (lines []string) {
	var render func(v value) string
	render = func(v value) string {
		text := fmt.Sprintf("%c%q", v.kind, v.text)
		for _, item := range v.items {
			text += "," + render(item)
		}
		return text
	}
	for _, a := range b.attributes {
		lines = append(lines, fmt.Sprintf("%s%s@%d=%s", path, a.name, a.line, render(a.value)))
	}
	for _, s := range b.blocks {
		name := fmt.Sprintf("%s%s%q@%d/", path, s.kind, s.labels, s.line)
		lines = append(append(lines, name), ours(s.body, name)...)
	}
	slices.Sort(lines)
	return lines
}

func theirs(source []byte, b *hclsyntax.Body, path string) (lines []string) {
	var render func(e hclsyntax.Expression) string
	render = func(e hclsyntax.Expression) string {
		text := string(e.Range().SliceBytes(source))
		switch e := e.(type) {
		case *hclsyntax.TemplateExpr:
			v, _ := e.Value(nil)
			return fmt.Sprintf("%c%q", quoted, v.AsString())
		case *hclsyntax.TupleConsExpr:
			text = `[""`
			for _, item := range e.Exprs {
				text += "," + render(item)
			}
			return text
		}
		if text[0] == '-' || isDigit(rune(text[0])) {
			return fmt.Sprintf("%c%q", number, text)
		}
		return fmt.Sprintf("%c%q", word, text)
	}
	for _, a := range b.Attributes {
		lines = append(lines, fmt.Sprintf("%s%s@%d=%s", path, a.Name, a.NameRange.Start.Line, render(a.Expr)))
	}
	for _, s := range b.Blocks {
		name := fmt.Sprintf("%s%s%q@%d/", path, s.Type, s.Labels, s.TypeRange.Start.Line)
		lines = append(append(lines, name), theirs(source, s.Body, name)...)
	}
	slices.Sort(lines)
	return lines
}

// drawFile writes a valid file of plain values, with comments wherever they may stand.
func drawFile(t *rapid.T, depth int) string {
	pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "piece") }
	gap := func() string { return pick(" ", "\t", " /* a\n# b */ ") }
	end := func() string { return pick("\n", "\n\n", " # it's \"\n", " // }\n") }
	text := func() string {
		pieces := rapid.SampledFrom([]string{"a", " ", "é", `\"`, `\\`, `\n`, `\u00e9`, "#", "/*", "$a", "%a", "a$${", "a%%{", "}"})
		return `"` + strings.Join(rapid.SliceOfN(pieces, 0, 4).Draw(t, "text"), "") + `"`
	}
	scalar := func() string { return pick("0", "-12", "1.5", "2e-3", "true", "link-state", "été", text()) }
	var file strings.Builder
	for i := range rapid.IntRange(0, 4).Draw(t, "items") {
		file.WriteString(fmt.Sprint(pick("key", "Dead-Time", "_x"), i) + gap())
		switch kind := rapid.IntRange(0, min(depth+2, 3)).Draw(t, "kind"); kind {
		case 0:
			file.WriteString("=" + gap() + scalar())
		case 1:
			file.WriteString("= [" + pick("", end(), scalar(), scalar()+","+end()+scalar()+pick("", ",", end())) + "]")
		case 2:
			file.WriteString(pick("", "eth0 ", text()+" ") + "{" + pick("", gap(), " a = "+scalar()+" ") + "}")
		default:
			file.WriteString(pick("", text()+" b ") + "{" + end() + drawFile(t, depth-1) + "}")
		}
		file.WriteString(end())
	}
	return file.String()
}

func agree(t *rapid.T, source string, mustBeValid bool) {
	got, mistake := parseFile(source)
	if mistake != nil {
		if mustBeValid {
			t.Fatalf("refused at line %d: %s\n%s", mistake.line, mistake.cause, source)
		}
		return
	}
	file, diagnostics := hclsyntax.ParseConfig([]byte(source), "", hcl.InitialPos)
	if diagnostics.HasErrors() {
		// A repeated key is refused later, whatever its case; so is an object.
		if diagnostics[0].Summary != "Attribute redefined" && !strings.Contains(strings.Join(ours(got, ""), ""), `{""`) {
			t.Fatalf("accepted what is not HCL: %v\n%s", diagnostics, source)
		}
		return
	}
	a, b := ours(got, ""), theirs([]byte(source), file.Body.(*hclsyntax.Body), "")
	if !slices.Equal(a, b) && !strings.Contains(strings.Join(a, ""), `{""`) {
		t.Fatalf("%s\nwe read %q\nHCL is  %q", source, a, b)
	}
}

func TestParserAgreesWithHashiCorps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		source := []rune(drawFile(t, 2))
		agree(t, string(source), true)
		for at := range source {
			agree(t, string(slices.Delete(slices.Clone(source), at, at+1)), false)
		}
	})
}
