// Package rtnl speaks the part of rtnetlink that routes and neighbour entries
// need. It exists beside vishvananda/netlink for what a small router requires
// and that library lacks: dumps and requests that allocate nothing per message,
// and subscriptions that are filtered in the kernel and outlive an overflow.
package rtnl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"

	"golang.org/x/sys/unix"
)

// The kernel fills a dump's datagrams to the reader's size, but one page at
// least, and never needs more than 8 KiB for a route.
const bufferSize = 16 << 10

var native = binary.NativeEndian

// ErrInterrupted means that a table changed while it was being dumped, so that
// entries may have been missed or repeated.
var ErrInterrupted = errors.New("the table changed while it was being read")

// Conn sends requests, one at a time. It stays in the network namespace in
// which it was opened, whichever thread uses it.
type Conn struct {
	fd       int
	port     uint32
	sequence uint32
	out, in  []byte
}

// Dial opens a Conn in the calling thread's network namespace.
func Dial() (*Conn, error) { return open(unix.NETLINK_ROUTE) }

func open(protocol int) (*Conn, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	// The kernel answers before send returns; this only bounds a lost answer.
	timeout := unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: 5})
	bound := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK})
	name, err := unix.Getsockname(fd)
	address, ok := name.(*unix.SockaddrNetlink)
	if err = errors.Join(timeout, bound, err); err != nil || !ok {
		unix.Close(fd)
		return nil, fmt.Errorf("set up a netlink socket: %w", err)
	}
	return &Conn{fd: fd, port: address.Pid, in: make([]byte, bufferSize)}, nil
}

// Port is the sender that the kernel names in events caused by c.
func (c *Conn) Port() uint32 { return c.port }

// Close releases the socket.
func (c *Conn) Close() error { return unix.Close(c.fd) }

func (c *Conn) begin(kind, flags uint16) []byte {
	c.sequence++
	b := native.AppendUint32(c.out[:0], 0)
	b = native.AppendUint16(b, kind)
	b = native.AppendUint16(b, flags|unix.NLM_F_REQUEST)
	b = native.AppendUint32(b, c.sequence)
	return native.AppendUint32(b, c.port)
}

// exchange sends a request and hands each answer to visit, up to the last.
func (c *Conn) exchange(request []byte, visit func(body []byte)) error {
	c.out = request
	native.PutUint32(request, uint32(len(request)))
	return c.converse(request, visit)
}

func (c *Conn) converse(request []byte, visit func(body []byte)) error {
	if _, err := uninterrupted(unix.Write, c.fd, request); err != nil {
		return err
	}
	var outcome error
	for {
		n, err := uninterrupted(unix.Read, c.fd, c.in)
		if err != nil {
			return err
		}
		for m := range messages(c.in[:n]) {
			if m.sequence != c.sequence {
				continue
			}
			if m.flags&unix.NLM_F_DUMP_INTR != 0 {
				outcome = ErrInterrupted
			}
			if m.kind == unix.NLMSG_ERROR || m.kind == unix.NLMSG_DONE {
				if len(m.body) >= 4 && int32(native.Uint32(m.body)) < 0 {
					return unix.Errno(-int32(native.Uint32(m.body)))
				}
				return outcome
			}
			if visit != nil {
				visit(m.body)
			}
		}
	}
}

// dump lists one address family. Asked for a family that it lacks, the kernel
// answers with all the others, so each answer is checked.
func (c *Conn) dump(kind uint16, family uint8, visit func(body []byte)) error {
	// Route and neighbour headers have the same size, and begin with the family.
	header := [unix.SizeofRtMsg]byte{family}
	err := c.exchange(append(c.begin(kind, unix.NLM_F_DUMP), header[:]...), onlyFamily(family, visit))
	if Unsupported(err) {
		return nil
	}
	return err
}

func onlyFamily(family uint8, visit func([]byte)) func([]byte) {
	return func(body []byte) {
		if len(body) > 0 && body[0] == family {
			visit(body)
		}
	}
}

// Unsupported reports whether err is how a kernel refuses an address family
// that it was built without.
func Unsupported(err error) bool {
	return errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EOPNOTSUPP)
}

func uninterrupted(call func(int, []byte) (int, error), fd int, b []byte) (int, error) {
	for {
		if n, err := call(fd, b); !errors.Is(err, unix.EINTR) {
			return n, err
		}
	}
}

type message struct {
	kind, flags uint16
	sequence    uint32
	body        []byte
}

func messages(b []byte) iter.Seq[message] {
	return func(yield func(message) bool) {
		for len(b) >= unix.SizeofNlMsghdr {
			size := int(native.Uint32(b))
			if size < unix.SizeofNlMsghdr || size > len(b) {
				return
			}
			if !yield(message{native.Uint16(b[4:]), native.Uint16(b[6:]), native.Uint32(b[8:]), b[unix.SizeofNlMsghdr:size]}) {
				return
			}
			b = after(b, size)
		}
	}
}
