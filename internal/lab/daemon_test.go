package lab_test

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

type peer interface {
	lab.Daemon
	Installed() error
}

func TestPeersRouteARing(t *testing.T) {
	for name, daemon := range map[string]peer{
		"babeld":          lab.Babeld{Hello: time.Second},
		"babeld wireless": lab.Babeld{Type: lab.BabelWireless, Hello: 200 * time.Millisecond},
		"babeld RTT":      lab.Babeld{Type: lab.BabelTunnel, Hello: 200 * time.Millisecond},
		"BIRD":            lab.BIRD{},
		"BIRD with BFD":   lab.BIRD{BFD: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			labtest.Require(t, daemon.Installed())
			l := labtest.Build(t, "ring:5")
			check(t, l.StartAll(daemon))
			t.Log("cold start", labtest.Reach(t, l.Routers...))
			first, third := l.Routers[0], l.Routers[2]
			fail := l.Links[1].Cut
			if daemon == (lab.BIRD{}) {
				fail = l.Links[1].Down // without BFD it takes 40 s to notice silence
			}
			check(t, fail())
			t.Log("repair", labtest.ReachPastBabeld(t, l.Routers...))
			wantPath(t, first.To(third, lab.IPv4), "n0 > n4 > n3 > n2")
			wantPath(t, first.To(third, lab.IPv6), "n0 > n4 > n3 > n2")

			u, err := first.Process().Usage()
			if err != nil || u.CPU <= 0 || u.RssAnon == 0 || u.RSS <= u.RssAnon || u.Descriptors < 4 {
				t.Errorf("usage is %+v, %v", u, err)
			}
			check(t, first.Process().Stop())
		})
	}
}

type script string

func (s script) Prepare(*lab.Router) ([]string, error) { return []string{"sh", "-c", string(s)}, nil }

func TestRestartsShareOneLog(t *testing.T) {
	r := labtest.Build(t, "line:1").Routers[0]
	p, err := r.Start(script(`trap 'echo bye; exit 0' TERM; echo hello; sleep 600 & wait`))
	check(t, err)
	wantLog := func(want string) {
		t.Helper()
		labtest.Eventually(t, func() error {
			if got := strings.Join(strings.Fields(p.Log()), " "); got != want {
				return fmt.Errorf("the log is %q, want %q", got, want)
			}
			return nil
		})
	}
	wantLog("hello")
	if p.Start() == nil {
		t.Error("a second daemon started")
	}
	p.Kill()
	if err := p.Signal(syscall.SIGHUP); !errors.Is(err, os.ErrProcessDone) {
		t.Errorf("signalling the dead gave %v", err)
	}
	check(t, p.Start())
	wantLog("hello hello")
	check(t, p.Restart())
	wantLog("hello hello bye hello")
}

func TestHopdConfiguration(t *testing.T) {
	const name = `roof "${3}" %{`
	r, err := labtest.New(t).AddRouter(name)
	check(t, err)
	h := lab.Hopd{Algorithm: "static", Extra: "ferry = true", PerRouter: func(*lab.Router) string { return `interface "eth0" { cost = 150 }` }}
	check(t, h.WriteConfig(r))
	text, err := os.ReadFile(r.ConfigPath())
	check(t, err)
	file, problems := hclsyntax.ParseConfig(text, "", hcl.InitialPos)
	if problems.HasErrors() {
		t.Fatal(problems)
	}
	body := file.Body.(*hclsyntax.Body)
	value, _ := body.Attributes["name"].Expr.Value(nil)
	if value.AsString() != name || body.Attributes["ferry"] == nil || body.Attributes["on_demand"] == nil || len(body.Blocks) != 2 || body.Blocks[1].Labels[0] != "eth*" {
		t.Errorf("the file is\n%s", text)
	}
	if _, err := r.Start(lab.Hopd{Binary: "/absent/hopd"}); !errors.Is(err, lab.ErrNotInstalled) {
		t.Errorf("a missing binary gave %v", err)
	}
}

// The test runs itself a second time, as the victim.
func TestSignalsLeaveNothingBehind(t *testing.T) {
	l := labtest.Build(t, "line:2")
	if os.Getenv("LAB_VICTIM") != "" {
		p, err := l.Routers[0].Start(script("exec sleep 600"))
		check(t, err)
		fmt.Println(p.PID(), l.Dir())
		check(t, p.Wait(labtest.Patience))
		return
	}
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		victim := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		victim.Env = append(os.Environ(), "LAB_VICTIM=1", "TMPDIR="+l.Dir())
		out, err := victim.StdoutPipe()
		check(t, err)
		check(t, victim.Start())
		var pid int
		var dir string
		_, err = fmt.Fscanln(bufio.NewReader(out), &pid, &dir)
		check(t, err)
		check(t, victim.Process.Signal(signal))
		if victim.Wait() == nil {
			t.Errorf("%s: the victim reported success", signal)
		}
		labtest.Eventually(t, func() error {
			if _, err := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid)); err == nil {
				return fmt.Errorf("%s: the daemon still holds its namespace", signal)
			}
			return nil
		})
		if _, err := os.Stat(dir); err == nil && signal == syscall.SIGINT {
			t.Errorf("%s was left", dir)
		}
	}
}

func TestStopAcceptsADaemonWithoutAHandler(t *testing.T) {
	process, err := labtest.Build(t, "line:2").Routers[0].Start(script("exec sleep 100"))
	check(t, err)
	check(t, process.Stop())
}
