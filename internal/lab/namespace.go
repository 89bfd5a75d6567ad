package lab

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Namespace is an anonymous network namespace, kept alive by a descriptor.
type Namespace struct {
	// Netlink manages the namespace's links, addresses, routes and rules.
	Netlink *netlink.Handle

	file *os.File
}

func newNamespace() (*Namespace, error) {
	ns := &Namespace{}
	err := onSpareThread(func() (err error) {
		if err = unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		if ns.file, err = os.Open("/proc/thread-self/ns/net"); err != nil {
			return err
		}
		if ns.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			ns.file.Close()
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot create a network namespace: %w", err)
	}
	return ns, nil
}

// onSpareThread runs work on a thread that ends with it. Going back to the
// first namespace instead would need privileges that a user does not have.
func onSpareThread(work func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread cannot end. Holding it makes the next try land elsewhere.
			defer runtime.UnlockOSThread()
			result <- onSpareThread(work)
			return
		}
		err := errors.New("the function ended its goroutine") // as t.Fatal does
		defer func() { result <- err }()
		err = work()
	}()
	return <-result
}

// Do runs work inside the namespace. Sockets that it opens stay there wherever
// they are used later; goroutines that it starts are outside.
func (ns *Namespace) Do(work func() error) error {
	return onSpareThread(func() error {
		raw, err := ns.file.SyscallConn()
		if err != nil {
			return err
		}
		if raw.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) }) != nil {
			return errClosed
		}
		if err != nil {
			return fmt.Errorf("cannot enter the namespace: %w", err)
		}
		return work()
	})
}

// sysctlPath admits only settings of the namespace: the rest are the machine's.
func sysctlPath(name string) (string, error) {
	if !strings.Contains(name, "/") {
		name = strings.ReplaceAll(name, ".", "/")
	}
	if !strings.HasPrefix(name, "net/") || !fs.ValidPath(name) {
		return "", fmt.Errorf("sysctl %q is not under net", name)
	}
	return "/proc/sys/" + name, nil
}

// Sysctl reads a setting such as "net.ipv4.ip_forward". Slashes may replace the
// dots, and must if an interface's name has a dot.
func (ns *Namespace) Sysctl(name string) (string, error) {
	path, err := sysctlPath(name)
	if err != nil {
		return "", err
	}
	var value []byte
	err = ns.Do(func() (err error) {
		value, err = os.ReadFile(path)
		return err
	})
	return strings.TrimSpace(string(value)), err
}

// SetSysctl writes a setting named as for Sysctl.
func (ns *Namespace) SetSysctl(name, value string) error {
	path, err := sysctlPath(name)
	if err != nil {
		return err
	}
	return ns.Do(func() error { return os.WriteFile(path, []byte(value), 0) })
}

// setPresentSysctls passes over the settings of features that the kernel lacks.
func (ns *Namespace) setPresentSysctls(settings map[string]string) error {
	return ns.Do(func() error {
		for _, name := range slices.Sorted(maps.Keys(settings)) {
			err := os.WriteFile("/proc/sys/"+name, []byte(settings[name]), 0)
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		return nil
	})
}

func (ns *Namespace) close() {
	// A closed Handle forgets its sockets and falls back to the machine's own
	// namespace. Closing a copy makes late calls fail instead.
	sockets := *ns.Netlink
	sockets.Close()
	ns.file.Close()
}

// device names an interface to netlink by its index alone.
func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}
