package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// Cmd is a program to run in a router. Set its fields as for exec.Cmd. It has
// its own process group, which ends with it; clear SysProcAttr.Setpgid for a
// program that reads the terminal.
type Cmd struct {
	*exec.Cmd

	router *Router
	done   chan struct{}
	err    error
}

// Command prepares a program, which is killed when ctx ends or the lab closes.
func (r *Router) Command(ctx context.Context, program string, args ...string) *Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	cmd.WaitDelay = stopTimeout // on a busy machine, the output may be read long after the end
	return &Cmd{Cmd: cmd, router: r, done: make(chan struct{})}
}

// Start starts the program. Unlike exec.Cmd's, it also collects it, so output
// is best taken through Stdout and Stderr rather than StdoutPipe.
func (c *Cmd) Start() error {
	l := c.router.lab
	started := make(chan error, 2)
	go func() {
		// The parent-death signal follows the thread, so this one waits for the child.
		c.err = c.router.Do(func() error {
			mountOwnSysfs()
			err := l.change(func() error {
				err := c.Cmd.Start()
				if err == nil {
					l.children[c] = struct{}{}
				}
				return err
			})
			if err != nil {
				return err
			}
			started <- nil
			return c.collect()
		})
		l.mu.Lock()
		delete(l.children, c)
		l.mu.Unlock()
		started <- c.err
		close(c.done)
	}()
	return <-started
}

// mountOwnSysfs makes /sys/class/net show the router's interfaces to the
// thread's children. Containers may forbid it, and few programs look there.
func mountOwnSysfs() {
	if unix.Unshare(unix.CLONE_NEWNS) == nil && unix.Mount("", "/", "", unix.MS_SLAVE|unix.MS_REC, "") == nil {
		_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	}
}

// collect ends the group before reaping its leader, after which the number
// could be someone else's.
func (c *Cmd) collect() error {
	var err error = unix.EINTR
	for errors.Is(err, unix.EINTR) {
		err = unix.Waitid(unix.P_PID, c.Process.Pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil)
	}
	if err == nil && c.SysProcAttr != nil && c.SysProcAttr.Setpgid {
		_ = unix.Kill(-c.Process.Pid, unix.SIGKILL)
	}
	return c.Cmd.Wait()
}

// kill can fail only because the program has ended already.
func (c *Cmd) kill() { _ = c.Process.Kill() }

// Wait waits for a started program. It may be called more than once.
func (c *Cmd) Wait() error {
	<-c.done
	return c.err
}

// Run starts the program and waits for it.
func (c *Cmd) Run() error {
	if err := c.Start(); err != nil {
		return err
	}
	return c.Wait()
}

// Output returns standard output. An error includes standard error.
func (c *Cmd) Output() ([]byte, error) {
	var out, complaints bytes.Buffer
	c.Stdout, c.Stderr = &out, &complaints
	if err := c.Run(); err != nil {
		return out.Bytes(), fmt.Errorf("%s: %s: %w: %s", c.router, c, err, bytes.TrimSpace(complaints.Bytes()))
	}
	return out.Bytes(), nil
}

// CombinedOutput returns standard output and standard error together.
func (c *Cmd) CombinedOutput() ([]byte, error) {
	var out bytes.Buffer
	c.Stdout, c.Stderr = &out, &out
	err := c.Run()
	return out.Bytes(), err
}
