package openwrt

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

var secret = strings.Repeat("5e", 32)

// router is a private root with busybox and the package's files, in a router of the lab.
type router struct {
	*lab.Router
	t    *testing.T
	root string
	pid  int // of the process that holds its namespaces
}

// newRouter links it to a neighbour for each piece of HCL, by eth0, eth1 and so on.
func newRouter(t *testing.T, neighbors ...string) (r *router, others []*lab.Router) {
	t.Helper()
	t.Parallel()
	busybox, err := exec.LookPath("busybox")
	labtest.Require(t, err)
	l := labtest.New(t)
	r = &router{t: t, root: t.TempDir()}
	r.Router, err = l.AddRouter("openwrt")
	labtest.Check(t, err)
	for i, hcl := range neighbors {
		other, err := l.AddRouter(fmt.Sprint("neighbor", i))
		labtest.Check(t, err)
		_, err = l.Connect(r.Router, other)
		labtest.Check(t, err)
		agent := labtest.Hopd(t)
		agent.Extra = hcl
		_, err = other.Start(agent)
		labtest.Check(t, err)
		others = append(others, other)
	}

	// The last shell stays as process 1, to collect orphans, until its input ends. Only
	// then is the holder sure to outlive all that could write to the root while that is removed.
	holder := r.Command(context.WithoutCancel(t.Context()), "unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec", `
		cp -R files/. testdata/root/. "$0"
		mkdir -p "$0/etc/hopd"; cp ../packaging/hopd.hcl "$0/etc/hopd"
		cd "$0"; mkdir -p bin dev etc/rc.d proc sys tmp/run; ln -s tmp var; touch dev/null usr/sbin/hopd
		cp "$1" bin/busybox; ldd "$1" 2>&1 | grep -o '/[^ ]*' | xargs -r cp --parents -t .
		chroot . /bin/busybox --install -s /bin
		mount --bind "$2" usr/sbin/hopd; mount --bind /dev/null dev/null; mount -t proc proc proc; mount -t sysfs -o ro sys sys
		exec chroot . /bin/sh -c 'echo ready; exec 3<&0; cat <&3 >/dev/null & wait'`, r.root, busybox, labtest.Hopd(t).Binary)
	output, writer, err := os.Pipe()
	labtest.Check(t, err)
	defer output.Close()
	input, keepAlive, err := os.Pipe()
	labtest.Check(t, err)
	defer input.Close()
	holder.Stdin, holder.Stdout, holder.Stderr = input, writer, writer
	labtest.Check(t, holder.Start())
	writer.Close()
	t.Cleanup(func() {
		keepAlive.Close()
		_ = holder.Wait() // a failure to start is reported below
	})
	if line, _ := bufio.NewReader(output).ReadString('\n'); line != "ready\n" {
		t.Fatalf("no private root: %s", line)
	}
	r.pid = holder.Process.Pid
	return r, others
}

// try runs a script, and returns all that it prints.
func (r *router) try(script string) (string, error) {
	// A daemon would keep a pipe open.
	file, err := os.CreateTemp(r.Dir, "output")
	if err != nil {
		return "", err
	}
	defer file.Close()
	namespaces := fmt.Sprintf("/proc/%d/ns/", r.pid)
	cmd := r.Command(r.t.Context(), "nsenter", "--mount="+namespaces+"mnt", "--pid="+namespaces+"pid_for_children",
		"chroot", r.root, "/bin/env", "-i", "PATH=/usr/sbin:/sbin:/bin", "/bin/sh", "-ec", script)
	cmd.Stdout, cmd.Stderr = file, file
	err = cmd.Run()
	output, _ := os.ReadFile(file.Name())
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", script, err, output)
	}
	return strings.TrimSpace(string(output)), err
}

// sh runs a script that must succeed, with output that matches every pattern.
func (r *router) sh(script string, patterns ...string) string {
	r.t.Helper()
	output, err := r.try(script)
	labtest.Check(r.t, err)
	r.match(script, output, patterns)
	return output
}

// refused runs a script that must fail.
func (r *router) refused(script string, patterns ...string) string {
	r.t.Helper()
	output, err := r.try(script)
	if err == nil {
		r.t.Fatalf("%s succeeded:\n%s", script, output)
	}
	r.match(script, output, patterns)
	return output
}

func (r *router) match(script, output string, patterns []string) {
	r.t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(output) {
			r.t.Fatalf("%s: want %q in:\n%s", script, pattern, output)
		}
	}
}

func (r *router) await(script string) {
	r.t.Helper()
	labtest.Eventually(r.t, func() error {
		_, err := r.try(script)
		return err
	})
}

func (r *router) write(path, text string) {
	r.t.Helper()
	labtest.Check(r.t, os.WriteFile(filepath.Join(r.root, path), []byte(text), 0o600))
}

// keepsSecret fails if others may read a file that holds the secret.
func (r *router) keepsSecret() {
	r.t.Helper()
	// The agent's temporary files may vanish meanwhile.
	r.sh("find /etc /tmp -type f -perm -004 2>/dev/null | xargs grep -ls "+secret+" || true", `^$`)
}

func TestScriptsPassShellcheck(t *testing.T) {
	t.Parallel()
	_, err := exec.LookPath("shellcheck")
	labtest.Require(t, err)
	script := `grep -rlE '^(#!/bin/sh|# shellcheck shell)' files scripts luci ../packaging | xargs shellcheck --external-sources --severity=warning`
	if output, err := exec.CommandContext(t.Context(), "sh", "-c", script).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}
