package agent

import (
	"fmt"
	"os"
	"syscall"
	"time"

	"hopd/internal/host/storefile"
	"hopd/internal/node/messages"
	"hopd/proto"
)

const (
	hookTimeout = 10 * time.Second
	// lastWords bounds the wait for the disk and the hook at a stop; procd kills after 5 s.
	lastWords = 2 * time.Second
)

// messageIO does the slow work of messages, each piece on a goroutine that lasts no longer.
type messageIO struct {
	agent *agent
	file  *storefile.File
	saved chan error // the result of the write under way

	// The vehicle's hook runs one at a time, and is told only the latest state.
	told, wanted vehicleState
	hookDone     chan struct{} // nil unless the hook is running
}

type vehicleState struct {
	waiting bool
	peer    proto.NodeID
}

func (a *agent) messages() *messages.Service { return a.node.Messages(a.now()) }

func (a *agent) openMessages() {
	file, content, err := storefile.Open(a.config.StateDir)
	a.messageIO = &messageIO{agent: a, file: file, saved: make(chan error, 1)}
	a.messages().Open(a.messageIO, content, err)
	if a.config.Messages.Ferry { // the last agent may have been killed while the vehicle waited
		a.messageIO.told.waiting = true
		a.messageIO.runHook()
	}
}

func (d *messageIO) Save(w messages.Write) {
	go func() {
		d.saved <- d.file.Save(w)
		d.agent.do(func() { d.agent.messages().Saved(<-d.saved) })
	}()
}

func (d *messageIO) Transferring(active bool, peer proto.NodeID) {
	d.wanted = vehicleState{active, peer}
	d.runHook()
}

func (d *messageIO) runHook() {
	if d.hookDone != nil || d.told.waiting == d.wanted.waiting {
		return
	}
	d.told = d.wanted
	program, state, done := d.agent.config.Messages.Hook, d.told, make(chan struct{})
	if program == "" {
		return
	}
	d.hookDone = done
	go func() {
		if err := callHook(program, state); err != nil {
			d.agent.warn("ferry-hook", fmt.Sprintf("ferry_hook %s failed: %v", program, err))
		}
		close(done)
		d.agent.do(d.hookEnded)
	}()
}

func (d *messageIO) hookEnded() {
	d.hookDone = nil
	d.runHook()
}

func callHook(program string, state vehicleState) error {
	args := []string{program, "end", state.peer.String()}
	if state.waiting {
		args[1] = "start"
	}
	null, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	defer null.Close()
	process, err := os.StartProcess(program, args, &os.ProcAttr{
		Files: []*os.File{null, os.Stderr, os.Stderr}, Sys: &syscall.SysProcAttr{Setpgid: true},
	})
	if err != nil {
		return err
	}
	defer time.AfterFunc(hookTimeout, func() { _ = syscall.Kill(-process.Pid, syscall.SIGKILL) }).Stop()
	status, err := process.Wait()
	if err == nil && !status.Success() {
		err = fmt.Errorf("%s (it may run for %s)", status, hookTimeout)
	}
	return err
}

// close saves what is unsaved and releases the vehicle, after the event loop has ended.
func (d *messageIO) close() {
	timeout := time.After(lastWords)
	// A write may be under way, and another may have to follow it.
	for i := 0; i < 2 && d.agent.messages().Flush(); i++ {
		select {
		case err := <-d.saved:
			d.agent.messages().Saved(err)
		case <-timeout:
			return
		}
	}
	for d.Transferring(false, d.told.peer); d.hookDone != nil; d.hookEnded() {
		select {
		case <-d.hookDone:
		case <-timeout:
			return
		}
	}
}
