package playground

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"hopd/internal/lab"
)

func (c *Console) program(ctx context.Context, r *lab.Router, name string, args ...string) *lab.Cmd {
	cmd := r.Command(ctx, name, args...)
	cmd.Stdout, cmd.Stderr = c.Out, c.Err
	cmd.Env = append(os.Environ(), "HOPD_SOCKET="+r.SocketPath(), "HOPLAB_NODE="+r.Name, "PATH="+c.searchPath+":/usr/sbin:/sbin")
	return cmd
}

func (c *Console) runCommand(a call) error {
	cmd := c.program(a.ctx, a.routers[0], "/bin/sh", "-c", a.rest)
	// An interrupt lets ping and its like print their summaries before they are killed.
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGINT) }
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s: %s: %w", a.routers[0], a.rest, err)
	}
	return nil
}

func (c *Console) spawn(a call) error {
	return c.program(context.WithoutCancel(a.ctx), a.routers[0], "/bin/sh", "-c", a.rest).Start()
}

func (c *Console) openShell(a call) error {
	if !c.Interactive {
		return errors.New("a shell needs a terminal; in a script, use run")
	}
	r := a.routers[0]
	fmt.Fprintf(c.Err, "A shell on %s (%s); exit returns to hoplab.\n", r, r.IPv4)
	cmd := c.program(a.ctx, r, cmp.Or(os.Getenv("SHELL"), "/bin/sh"))
	cmd.Stdin, cmd.SysProcAttr.Setpgid = c.In, false
	cmd.Env = append(cmd.Env, "PS1=$HOPLAB_NODE# ")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGHUP) }
	err := cmd.Run()
	if _, ran := errors.AsType[*exec.ExitError](err); ran {
		return nil // its status is only that of the last thing typed
	}
	return err
}
