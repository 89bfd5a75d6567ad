package playground

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"hopd/internal/base/cli"
	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func expect(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("nothing matches %q in:\n%s", pattern, text)
		}
	}
}

func TestDemoShowsAnOutageAndAnotherPath(t *testing.T) {
	t.Parallel()
	labtest.New(t)
	var out strings.Builder
	labtest.Check(t, Demo(t.Context(), labtest.Hopd(t), &out))
	expect(t, out.String(), `mast +eth0`, `10\.77\.0\.3/32 +school`, `Outage: +[0-9.]+m?s \([1-9]\d* of \d+ packets lost`)
	paths := regexp.MustCompile(`[Pp]ath: +(home > .* > school)`).FindAllStringSubmatch(out.String(), -1)
	if n := len(paths); n < 2 || paths[n-2][1] == paths[n-1][1] {
		t.Errorf("want two different paths in:\n%s", &out)
	}
}

// console writes to a file, which programs in the background can share.
func console(t *testing.T, source string, d lab.Daemon, in io.Reader) (c *Console, output func() string) {
	t.Helper()
	labtest.New(t)
	g, err := topology.Load(source, 1)
	labtest.Check(t, err)
	mesh, err := Start(g, d)
	labtest.Check(t, err)
	t.Cleanup(func() { labtest.Check(t, mesh.Close()) })
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	labtest.Check(t, err)
	t.Cleanup(func() { out.Close() })
	return &Console{Mesh: mesh, In: in, Out: out, Err: out}, func() string {
		text, err := os.ReadFile(out.Name())
		labtest.Check(t, err)
		return string(text)
	}
}

func TestScriptSteersTheMesh(t *testing.T) {
	t.Parallel()
	c, output := console(t, "ring:4", labtest.Hopd(t), strings.NewReader(`
		# A comment.
		run n1 hopd show status | head -1
		cut n0 n1
		wait`))
	labtest.Check(t, c.Run())
	// A busy machine can move a route for a moment, and the log is written in the background.
	awaitAnswer := func(command, want string) {
		t.Helper()
		labtest.Eventually(t, func() error {
			before := len(output())
			c.In = strings.NewReader(command)
			if err := c.Run(); err != nil || !strings.Contains(output()[before:], want) {
				return fmt.Errorf("%s does not give %q (%w):\n%s", command, want, err, output()[before:])
			}
			return nil
		})
	}
	awaitAnswer("path n0 n1", "n0 > n3 > n2 > n1\n")
	c.In = strings.NewReader(`
		heal n0 n1
		unplug "n0" n3
		loss n2 n3 100%
		wait
		path n0 n2
		kill n3
		nodes
		restart n3`)
	if err := c.Run(); err != nil {
		t.Fatalf("%v\n%s", err, output())
	}
	expect(t, output(), `Name +n1 `, `n0 > n1 > n2\n`, `n3 +10.77.0.4 +fd77::4 +stopped .*to n0 \(unplugged\)`)
	if !c.Router("n3").Process().Running() {
		t.Error("n3 was not started again")
	}
	awaitAnswer("log n0", "carrier")
}

func TestMistakesEndAScriptButNotAPrompt(t *testing.T) {
	t.Parallel()
	c, output := console(t, "line:3", labtest.Hopd(t), nil)
	for line, want := range map[string]string{
		"cutt n0 n1":      `did you mean "cut"`,
		"cut n0":          "expected: cut NODE NODE",
		"log n0 n1":       "expected: log NODE",
		"cut n0 n9":       `no router "n9"`,
		"cut n0 n2":       "no link joins n0 and n2",
		"loss n0 n1 0.5":  "such as 30%",
		"loss n0 n1 NaN%": "such as 30%",
		"run n0 exit 3":   "exit status 3",
		"shell n0":        "needs a terminal",
	} {
		c.In = strings.NewReader("\n" + line + "\nrun n0 echo went on")
		if err := c.Run(); err == nil || !strings.HasPrefix(err.Error(), "line 2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q on line 2", line, err, want)
		}
	}
	if strings.Contains(output(), "went on") {
		t.Error("a script went on after a mistake")
	}
	c.In, c.Interactive = strings.NewReader("cut n0\nrun n0 echo went on\nquit\nrun n0 echo too far"), true
	labtest.Check(t, c.Run())
	expect(t, output(), `expected: cut NODE NODE\nhoplab> went on\nhoplab> $`)
}

func TestInterruptLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	c, output := console(t, "line:2", labtest.Hopd(t), strings.NewReader(
		"spawn n0 setsid sh -c 'echo stray $$; exec sleep 600' & wait\nrun n1 echo sleeping; sleep 600"))
	signals, ended := make(chan os.Signal, 1), make(chan error, 1)
	c.Signals = signals
	go func() { ended <- c.Run() }()
	var stray []string
	labtest.Eventually(t, func() error {
		if stray = regexp.MustCompile(`stray (\d+)\n`).FindStringSubmatch(output()); stray == nil || !strings.Contains(output(), "sleeping") {
			return errors.New(output())
		}
		return nil
	})
	signals <- os.Interrupt
	if err := <-ended; !errors.Is(err, cli.Exit(128+syscall.SIGINT)) {
		t.Errorf("ended with %v", err)
	}
	labtest.Check(t, c.Close())
	labtest.Eventually(t, func() error {
		if _, err := os.Readlink("/proc/" + stray[1] + "/ns/net"); err == nil {
			return errors.New("a program in the background has outlived the mesh")
		}
		return nil
	})
	if _, err := os.Stat(c.Dir()); err == nil || c.Routers[0].Process().Running() {
		t.Error("the directory or a daemon is left")
	}
}

func TestADaemonThatCannotRunIsQuoted(t *testing.T) {
	t.Parallel()
	hopd := labtest.Hopd(t)
	hopd.Extra = "nonsense = 1"
	c, _ := console(t, "line:2", hopd, strings.NewReader("sleep 0"))
	for _, r := range c.Routers {
		_ = r.Process().Wait(labtest.Patience) // it fails, as it should
	}
	if err := c.Run(); err == nil || !strings.Contains(err.Error(), "nonsense") {
		t.Errorf("got %v", err)
	}
}
