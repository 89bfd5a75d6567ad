package agent_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"hopd/internal/lab"
)

// confined runs the agent on a worse machine. The test binary stands in
// between: it spoils its own view of the system, then becomes the agent.
type confined struct {
	lab.Hopd
	how  string // a key of confinements
	path string
}

const confineFlag = "-confine"

var confinements = map[string]func(path string) error{
	"read-only": func(path string) error {
		const flags = unix.MS_REMOUNT | unix.MS_BIND | unix.MS_RDONLY | unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
		return errors.Join(unix.Mount(path, path, "", unix.MS_BIND|unix.MS_REC, ""), unix.Mount("", path, "", flags, ""))
	},
	"full": func(path string) error {
		if err := unix.Mount("tmpfs", path, "tmpfs", 0, "size=1"); err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(path, "ballast"), make([]byte, os.Getpagesize()), 0o600)
	},
	"small":   func(path string) error { return unix.Mount("tmpfs", path, "tmpfs", 0, "size=128k") },
	"no IPv6": func(string) error { return refuseIPv6Sockets() },
}

func (c confined) Prepare(r *lab.Router) ([]string, error) {
	self, selfErr := os.Executable()
	argv, err := c.Hopd.Prepare(r)
	return append([]string{self, confineFlag, c.how, c.path}, argv...), errors.Join(selfErr, err)
}

func init() {
	if len(os.Args) < 5 || os.Args[1] != confineFlag {
		return
	}
	runtime.LockOSThread()
	err := unix.Unshare(unix.CLONE_NEWNS)
	if err == nil {
		err = unix.Mount("", "/", "", unix.MS_PRIVATE|unix.MS_REC, "")
	}
	if err == nil {
		err = confinements[os.Args[2]](os.Args[3])
	}
	if err == nil {
		err = unix.Exec(os.Args[4], os.Args[4:], os.Environ())
	}
	fmt.Fprintln(os.Stderr, "cannot confine the agent:", err)
	os.Exit(1)
}

// refuseIPv6Sockets answers as a kernel built without IPv6 does.
func refuseIPv6Sockets() error {
	const load, equal, give = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ, unix.BPF_RET
	familyAt := uint32(16) // the low half of the first argument in struct seccomp_data
	if binary.NativeEndian.Uint16([]byte{0, 1}) == 1 {
		familyAt += 4
	}
	filter := []unix.SockFilter{
		{Code: load}, {Code: equal, K: unix.SYS_SOCKET, Jf: 3},
		{Code: load, K: familyAt}, {Code: equal, K: unix.AF_INET6, Jf: 1},
		{Code: give, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EAFNOSUPPORT)},
		{Code: give, K: unix.SECCOMP_RET_ALLOW},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(program))); errno != 0 {
		return errno
	}
	return nil
}
