package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"
)

const stopTimeout = 10 * time.Second

// Daemon is a routing daemon and its settings.
type Daemon interface {
	// Prepare configures a router and returns the command line, which must
	// keep the daemon in the foreground. It runs before every start.
	Prepare(r *Router) (argv []string, err error)
}

// Process is a router's daemon, through all its restarts.
type Process struct {
	Router *Router
	Daemon Daemon // may be changed for the next start

	cmd atomic.Pointer[Cmd]
}

// Start runs a daemon on the router, without waiting until it is ready.
func (r *Router) Start(d Daemon) (*Process, error) {
	if r.process == nil {
		r.process = &Process{Router: r}
	}
	if !r.process.Running() {
		r.process.Daemon = d
	}
	return r.process, r.process.Start()
}

// Process returns the router's daemon, or nil if none was ever started.
func (r *Router) Process() *Process { return r.process }

// StartAll runs the same daemon on every router.
func (l *Lab) StartAll(d Daemon) error {
	for _, r := range l.Routers {
		if _, err := r.Start(d); err != nil {
			return err
		}
	}
	return nil
}

// Start runs a stopped daemon again, with the state that it left.
func (p *Process) Start() error {
	if p.Running() {
		return fmt.Errorf("%s already runs a daemon; stop it first", p.Router)
	}
	argv, err := p.Daemon.Prepare(p.Router)
	if err != nil {
		return err
	}
	log, err := os.OpenFile(p.LogPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := p.Router.Command(context.Background(), argv[0], argv[1:]...)
	cmd.Stdout, cmd.Stderr, cmd.Dir = log, log, p.Router.Dir
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("%s: %w", p.Router, err)
	}
	p.cmd.Store(cmd)
	return nil
}

// Running reports whether the daemon has started and not ended.
func (p *Process) Running() bool {
	cmd := p.cmd.Load()
	if cmd == nil {
		return false
	}
	select {
	case <-cmd.done:
		return false
	default:
		return true
	}
}

// Wait waits for the daemon to end, and returns how it did, as exec.Cmd does.
func (p *Process) Wait(timeout time.Duration) error {
	cmd := p.cmd.Load()
	if cmd == nil {
		return nil
	}
	select {
	case <-cmd.done:
		return cmd.err
	case <-time.After(timeout):
		return fmt.Errorf("the daemon of %s still runs after %s: %w", p.Router, timeout, os.ErrDeadlineExceeded)
	}
}

// Signal signals the running daemon.
func (p *Process) Signal(s os.Signal) error {
	if !p.Running() {
		return fmt.Errorf("the daemon of %s is not running: %w", p.Router, os.ErrProcessDone)
	}
	return p.cmd.Load().Process.Signal(s)
}

// Stop sends TERM and waits. It is an error if the daemon fails or has to be killed.
func (p *Process) Stop() error {
	if err := p.Signal(syscall.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	err := p.Wait(stopTimeout)
	p.Kill()
	// A daemon that has only just started has no handler yet, and nothing to undo.
	if exit, ended := errors.AsType[*exec.ExitError](err); ended {
		if status, ok := exit.Sys().(syscall.WaitStatus); ok && status.Signal() == syscall.SIGTERM {
			return nil
		}
	}
	return err
}

// Kill ends the daemon as a crash would, and waits.
func (p *Process) Kill() {
	if cmd := p.cmd.Load(); cmd != nil {
		cmd.kill()
		<-cmd.done
	}
}

// Restart stops the daemon if it runs, and starts it.
func (p *Process) Restart() error {
	if p.Running() {
		if err := p.Stop(); err != nil {
			return err
		}
	}
	return p.Start()
}

// PID is the process ID of the running daemon, or 0.
func (p *Process) PID() int {
	if !p.Running() {
		return 0
	}
	return p.cmd.Load().Process.Pid
}

// LogPath names the file that collects the output of every run.
func (p *Process) LogPath() string { return filepath.Join(p.Router.Dir, "daemon.log") }

// Log is the output so far, or the reason why it cannot be read.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.LogPath())
	if err != nil {
		return err.Error()
	}
	return string(text)
}
