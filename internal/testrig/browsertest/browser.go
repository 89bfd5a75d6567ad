// Package browsertest opens a page in headless Chromium, and works it as a user would.
package browsertest

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
)

const patience = 3 * time.Minute

// Page is an open page of 1280 by 800 pixels. A script error, a breach of the
// page's security policy or a request for anything else fails the test.
type Page struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	address  string
	session  string
	calls    int
	loaded   bool
}

// params are the arguments of a call in the DevTools protocol.
type params map[string]any

// Open loads the page. The browser ends with the test.
func Open(t *testing.T, html []byte) *Page {
	t.Helper()
	browser, err := exec.LookPath("chromium")
	labtest.Require(t, err)
	dir := t.TempDir()
	path := filepath.Join(dir, "page.html")
	labtest.Check(t, os.WriteFile(path, html, 0o600))
	p := &Page{t: t, address: "file://" + path}
	p.start(browser, dir)

	var opened struct{ TargetID, SessionID string }
	p.call("Target.createTarget", params{"url": "about:blank"}, &opened)
	p.call("Target.attachToTarget", params{"targetId": opened.TargetID, "flatten": true}, &opened)
	p.session = opened.SessionID
	for _, domain := range []string{"Page", "Runtime", "Network", "Log"} {
		p.call(domain+".enable", nil, nil)
	}
	p.resize(1280, 800)
	p.loaded = false
	p.call("Page.navigate", params{"url": p.address}, nil)
	for !p.loaded {
		p.receive()
	}
	return p
}

func (p *Page) start(browser, dir string) {
	cmd := exec.Command(browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-startup-window",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe", "--user-data-dir="+dir)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	theirInput, commands, err := os.Pipe()
	labtest.Check(p.t, err)
	defer theirInput.Close()
	replies, theirOutput, err := os.Pipe()
	labtest.Check(p.t, err)
	defer theirOutput.Close()
	cmd.ExtraFiles = []*os.File{theirInput, theirOutput}
	cmd.Env = append(os.Environ(), "TMPDIR="+dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	labtest.Check(p.t, cmd.Start())
	p.t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		commands.Close()
		replies.Close()
	})
	labtest.Check(p.t, replies.SetReadDeadline(time.Now().Add(patience)))
	p.commands, p.replies = commands, bufio.NewReader(replies)
}

type message struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

func (p *Page) call(method string, arguments params, result any) {
	p.t.Helper()
	p.calls++
	request, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  params `json:"params,omitempty"`
	}{p.calls, p.session, method, arguments})
	labtest.Check(p.t, err)
	_, err = p.commands.Write(append(request, 0))
	labtest.Check(p.t, err)
	reply := p.receive()
	for reply.ID != p.calls {
		reply = p.receive()
	}
	if reply.Error != nil {
		p.t.Fatalf("%s: %s", method, reply.Error)
	}
	if result != nil {
		labtest.Check(p.t, json.Unmarshal(reply.Result, result))
	}
}

func (p *Page) receive() (m message) {
	raw, err := p.replies.ReadBytes(0)
	labtest.Check(p.t, err)
	labtest.Check(p.t, json.Unmarshal(raw[:len(raw)-1], &m))
	var event struct {
		Request struct{ URL string }
		Entry   struct{ Level string }
	}
	if m.Params != nil {
		labtest.Check(p.t, json.Unmarshal(m.Params, &event))
	}
	switch {
	case m.Method == "Page.loadEventFired":
		p.loaded = true
	case m.Method == "Runtime.exceptionThrown", m.Method == "Page.javascriptDialogOpening", event.Entry.Level == "error",
		m.Method == "Network.requestWillBeSent" && event.Request.URL != p.address:
		p.t.Fatalf("%s: %s", m.Method, m.Params)
	}
	return m
}
