package main

import (
	"context"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"hopd/internal/config"
	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// bench is a script's router. Every command runs in its namespace, so that none can touch the machine's network.
type bench struct {
	binary string
	router *lab.Router
}

func TestScripts(t *testing.T) {
	hopd := labtest.Hopd(t)
	labtest.New(t) // skips where there are no namespaces
	on := func(run func(bench, *testscript.TestScript, []string) error) func(*testscript.TestScript, bool, []string) {
		return func(ts *testscript.TestScript, wantFailure bool, args []string) {
			if err := run(ts.Value(bench{}).(bench), ts, args); (err != nil) != wantFailure {
				ts.Fatalf("want failure %t, got %v", wantFailure, err)
			}
		}
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			mesh, err := lab.New()
			if err != nil {
				return err
			}
			env.Defer(func() { mesh.Close() })
			r, err := addRouters(mesh, hopd)
			if err == nil {
				env.Values[bench{}] = bench{hopd.Binary, r}
				env.Setenv(socketVariable, r.SocketPath())
			}
			return err
		},
		Condition: func(string) (bool, error) { // only [configured]
			_, err := os.Stat(config.DefaultPath)
			return err == nil, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"hopd": on(bench.run), "unprivileged": on(bench.runUnprivileged), "start": on(bench.start), "await": on(bench.await), "logged": on(bench.logged),
		},
	})
}

// addRouters returns a router without addresses, whose eth0 and eth1 lead to running agents.
func addRouters(mesh *lab.Lab, hopd lab.Hopd) (*lab.Router, error) {
	r, err := mesh.AddRouter("subject", lab.NoAddress)
	for _, name := range []string{"east", "west"} {
		var neighbor *lab.Router
		if err == nil {
			neighbor, err = mesh.AddRouter(name)
		}
		if err == nil {
			_, err = mesh.Connect(r, neighbor)
		}
		if err == nil {
			_, err = neighbor.Start(hopd)
		}
	}
	return r, err
}

func (b bench) command(ts *testscript.TestScript, args []string) *lab.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), 2*labtest.Patience)
	ts.Defer(cancel)
	cmd := b.router.Command(ctx, b.binary, args...)
	cmd.Dir, cmd.Env = ts.MkAbs("."), []string{socketVariable + "=" + ts.Getenv(socketVariable)}
	return cmd
}

func finish(ts *testscript.TestScript, cmd *lab.Cmd) error {
	cmd.Stdout, cmd.Stderr = ts.Stdout(), ts.Stderr()
	return cmd.Run()
}

func (b bench) run(ts *testscript.TestScript, args []string) error {
	return finish(ts, b.command(ts, args))
}

func (b bench) runUnprivileged(ts *testscript.TestScript, args []string) error {
	cmd := b.command(ts, args)
	cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWUSER
	cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: 1000, HostID: os.Getuid(), Size: 1}}
	return finish(ts, cmd)
}

// start leaves hopd running, with its output in the file agent.log.
func (b bench) start(ts *testscript.TestScript, args []string) error {
	log, err := os.Create(ts.MkAbs("agent.log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := b.command(ts, args)
	cmd.Stdout, cmd.Stderr = log, log
	return cmd.Start()
}

// await PATTERN ARGS repeats a command until its output matches.
func (b bench) await(ts *testscript.TestScript, args []string) error {
	out, err := poll(args[:1], func() []byte {
		out, _ := b.command(ts, args[1:]).CombinedOutput() // the agent may still be starting
		return out
	})
	if err == nil {
		_, err = ts.Stdout().Write(out)
	}
	return err
}

// logged PATTERNS waits for them in agent.log, which the agent writes at its leisure.
func (bench) logged(ts *testscript.TestScript, patterns []string) error {
	_, err := poll(patterns, func() []byte { return []byte(ts.ReadFile("agent.log")) })
	return err
}

func poll(patterns []string, read func() []byte) ([]byte, error) {
	for deadline := time.Now().Add(labtest.Patience); ; {
		text := read()
		if err := matchAll(text, patterns); err == nil || time.Now().After(deadline) {
			return text, err
		}
	}
}
