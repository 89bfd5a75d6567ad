package lab

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"sync"
	"syscall"
)

// reexecuted marks the second run, so that it does not try a third.
const reexecuted = "HOPLAB_USER_NAMESPACE"

var interrupts = []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}

// openLabs has the *Lab of every lab not yet closed as a key.
var openLabs sync.Map

// Enter obtains the privileges for a lab. A process that lacks them is run
// again from its start in a user namespace, and Enter then exits with that
// run's status: call it before reading input or printing anything.
func Enter() error {
	err := probePrivileges()
	if err == nil {
		return nil
	}
	if os.Getenv(reexecuted) == "" {
		err = reexecute()
	}
	return fmt.Errorf("the lab needs network namespaces; run as root, or allow unprivileged user namespaces "+
		"(sysctls user.max_user_namespaces and kernel.apparmor_restrict_unprivileged_userns): %w", err)
}

func probePrivileges() error {
	ns, err := newNamespace()
	if err != nil {
		return err
	}
	defer ns.close()
	return ns.Netlink.LinkSetUp(device(loopbackIndex))
}

// reexecute returns only if the second run could not start.
func reexecute() error {
	// The parent-death signal follows the thread, not the process.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := &exec.Cmd{
		Path: self, Args: os.Args, Env: append(os.Environ(), reexecuted+"=1"),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{
			Cloneflags:  syscall.CLONE_NEWUSER,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
			Pdeathsig:   syscall.SIGKILL,
		},
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, interrupts...)
	defer signal.Stop(signals)
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // fails only once the run is over
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return err
	}
	code := cmd.ProcessState.ExitCode()
	if status, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		code = 128 + int(status.Signal())
	}
	os.Exit(code) //nolint:gocritic // the deferred calls matter only if the process goes on
	return nil
}

// CloseOnInterrupt makes INT, TERM and HUP close every lab, run the cleanups
// and exit. A program that handles these signals calls Close itself instead.
func CloseOnInterrupt(cleanups ...func()) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, interrupts...)
	go func() {
		received := (<-signals).(syscall.Signal)
		for l := range openLabs.Range {
			if err := l.(*Lab).Close(); err != nil {
				fmt.Fprintln(os.Stderr, err)
			}
		}
		for _, cleanup := range cleanups {
			cleanup()
		}
		os.Exit(128 + int(received))
	}()
}
