package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// Claim is the right to a socket's path. It is a lock on a file beside the
// socket, so it ends with its process however that ends.
type Claim struct {
	socket string
	lock   *os.File
}

// ClaimSocket fails if another agent has the socket.
func ClaimSocket(socket string) (*Claim, error) {
	if err := os.MkdirAll(filepath.Dir(socket), 0o755); err != nil {
		return nil, fmt.Errorf("cannot make the control socket's folder: %w", err)
	}
	for {
		lock, err := os.OpenFile(socket+".lock", os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, fmt.Errorf("cannot make the control socket: %w; choose another with --socket", err)
		}
		if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
			lock.Close()
			if errors.Is(err, unix.EWOULDBLOCK) {
				return nil, fmt.Errorf("another hopd is already running at %s; stop it, or give this one its own socket", socket)
			}
			return nil, fmt.Errorf("cannot lock %s: %w", lock.Name(), err)
		}
		// The last holder may have removed the file between our open and our lock.
		held, _ := lock.Stat()
		named, err := os.Stat(lock.Name())
		if err == nil && os.SameFile(held, named) {
			return &Claim{socket, lock}, nil
		}
		lock.Close()
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot make the control socket: %w", err)
		}
	}
}

// Release removes the socket and the lock.
func (c *Claim) Release() {
	c.removeSocket()
	os.Remove(c.lock.Name())
	c.lock.Close()
}

// removeSocket leaves alone any other kind of file that the path may name by mistake.
func (c *Claim) removeSocket() {
	if info, err := os.Lstat(c.socket); err == nil && info.Mode().Type() == fs.ModeSocket {
		os.Remove(c.socket)
	}
}

// Listen makes the socket, for its owner and the given group, if any.
func (c *Claim) Listen(group string) (*Server, error) {
	c.removeSocket()
	// The mask closes the moment between creation and chmod. Nothing else runs yet.
	mask := unix.Umask(0o177)
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: c.socket})
	unix.Umask(mask)
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("%s exists and is not a socket; remove it, or choose another path", c.socket)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make the control socket: %w", err)
	}
	if err := c.Admit(group); err != nil {
		listener.Close()
		return nil, err
	}
	return &Server{Claim: c, listener: listener, handlers: map[string]handler{}, clients: make(chan struct{}, maxClients)}, nil
}

// Admit opens the socket to a group, given by name or number, or with "" to its owner alone.
func (c *Claim) Admit(group string) error {
	if group == "" {
		return os.Chmod(c.socket, 0o600)
	}
	id := group
	if found, err := user.LookupGroup(group); err == nil {
		id = found.Gid
	}
	gid, err := strconv.Atoi(id)
	if err != nil || gid < 0 {
		return fmt.Errorf("socket_group: there is no group %q on this machine", group)
	}
	if err := os.Chown(c.socket, -1, gid); err != nil {
		return fmt.Errorf("socket_group: %w; the agent must be a member of the group, or have CAP_CHOWN", err)
	}
	return os.Chmod(c.socket, 0o660)
}
