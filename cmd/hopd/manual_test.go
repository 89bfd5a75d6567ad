package main

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/host/control"
	"hopd/internal/testrig/labtest"
)

func fileText(t *testing.T, path string) string {
	text, err := os.ReadFile(filepath.Join("../..", path))
	labtest.Check(t, err)
	return string(text)
}

// allCommands includes the one that main adds.
func allCommands() []cli.Command {
	whole := cli.Program{Commands: slices.Clone(program.Commands)}
	whole.AddVersion()
	return slices.CompactFunc(whole.Commands, func(a, b cli.Command) bool { return a.Name == b.Name })
}

func flagsOf(c cli.Command) (all []*pflag.Flag) {
	flags := pflag.NewFlagSet(c.Name, pflag.ContinueOnError)
	c.Flags(flags)
	flags.VisitAll(func(f *pflag.Flag) { all = append(all, f) })
	return all
}

func sameWords(t *testing.T, what string, got, want []string) {
	t.Helper()
	if got, want = slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)); !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func TestManualsHaveEveryCommandAndFlag(t *testing.T) {
	for path, entry := range map[string]string{"docs/hopd.8": `(?m)^\.SS "hopd (\w+)(.*)`, "docs/commands.md": "(?m)^\\| `hopd (\\w+)[^|]*\\|([^|]*)"} {
		text := strings.NewReplacer(`\-`, "-", `\fB`, " ").Replace(fileText(t, path))
		listed := map[string][]string{}
		for _, m := range regexp.MustCompile(entry).FindAllStringSubmatch(text, -1) {
			listed[m[1]] = regexp.MustCompile(`-[a-z-]+`).FindAllString(m[2], -1)
		}
		var names []string
		for _, c := range allCommands() {
			var flags []string
			for _, f := range flagsOf(c) {
				if flags = append(flags, "--"+f.Name); f.Shorthand != "" {
					flags = append(flags, "-"+f.Shorthand)
				}
			}
			names = append(names, c.Name)
			sameWords(t, path+": the flags of "+c.Name, listed[c.Name], flags)
		}
		sameWords(t, path+": the commands", slices.Collect(maps.Keys(listed)), names)
		for subject := range views {
			if !regexp.MustCompile("(?m)`show " + subject + "`|^\\.BR? " + subject + `\b`).MatchString(text) {
				t.Errorf("%s lacks show %s", path, subject)
			}
		}
	}
}

func TestReferenceHasEveryJSONField(t *testing.T) {
	reference := fileText(t, "docs/commands.md")
	for row, value := range map[string]any{
		"`show status`": control.Status{}, "its `interfaces`": control.Interface{}, "its `kernel`": control.Kernel{},
		"its `gateways`": control.DefaultRoute{}, "`show neighbors`": control.Neighbor{}, "`show routes`": control.Route{},
		"its `via` and `backup`": control.Hop{}, "`show gateways`": control.Gateway{}, "`why`": control.Why{}, "`events`": control.Event{},
		"`ping`": pingReport{}, "its `replies`": pingReply{},
	} {
		_, line, _ := strings.Cut(reference, "\n| "+row+" |")
		line, _, _ = strings.Cut(line, "\n")
		for _, field := range reflect.VisibleFields(reflect.TypeOf(value)) {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" && !strings.Contains(line, "`"+name+"`") {
				t.Errorf("the row for %s lacks %s", row, name)
			}
		}
	}
}

// A stand-in for the agent's answers, with names that a careless script would run.
const completionDriver = `
hopd() {
	[[ $2 == /mine ]] && echo '  "name": "mine",'
	printf '  "node": "%s",\n' barn roof-3 barn '$(echo run)' 'a;b'
}
source "$1"
read -ra COMP_WORDS <<<"$2"
[[ $2 == *' ' ]] && COMP_WORDS+=('')
COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
[[ $(complete -p hopd) =~ -F\ ([a-z_]+) ]] && "${BASH_REMATCH[1]}" hopd && echo "${COMPREPLY[@]}"`

func TestCompletionInBash(t *testing.T) {
	bash, err := exec.LookPath("bash")
	labtest.Require(t, err)
	script, err := filepath.Abs("../../packaging/completion/hopd.bash")
	labtest.Check(t, err)
	dir := t.TempDir()
	labtest.Check(t, os.WriteFile(filepath.Join(dir, "site.hcl"), nil, 0o600))
	labtest.Check(t, os.Mkdir(filepath.Join(dir, "state"), 0o700))

	cases := map[string][]string{
		"hopd ": {"help"}, "hopd show ": slices.Collect(maps.Keys(views)), "hopd show status ": nil,
		"hopd re": {"recv", "reload"}, "hopd help tr": {"trace"}, "hopd --socket show sh": {"show"}, "hopd run eth0 lo": {"lo"},
		"hopd check si": {"site.hcl"}, "hopd check -c s": {"site.hcl", "state"}, "hopd check --config = si": {"site.hcl"}, "hopd run --state-dir ": {"state"},
		"hopd ping -c ": nil, "hopd ping -c 3 ": {"barn", "roof-3"}, "hopd send barn ": nil, "hopd why --socket /mine m": {"mine"},
	}
	for _, c := range allCommands() {
		line := "hopd " + c.Name + " --"
		cases["hopd "], cases[line] = append(cases["hopd "], c.Name), []string{"--help"}
		for _, f := range flagsOf(c) {
			// A flag that takes a value must swallow the next word, and no other may.
			if cases[line] = append(cases[line], "--"+f.Name); f.Value.Type() == "bool" {
				cases["hopd --"+f.Name+" ver"] = []string{"version"}
			} else {
				cases["hopd --"+f.Name+" value ver"] = []string{"version"}
			}
		}
	}
	for line, want := range cases {
		cmd := exec.CommandContext(t.Context(), bash, "--norc", "-c", completionDriver, "bash", script, line)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		labtest.Check(t, err)
		sameWords(t, line, strings.Fields(string(out)), want)
	}
}
