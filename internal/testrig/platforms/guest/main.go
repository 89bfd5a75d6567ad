//go:build platforms

// Command guest runs inside a rig, and does there what the tests ask.
// Requests and replies are JSON, on the serial port named or on standard input and output.
package main

import (
	"encoding/json"
	"errors"
	"log"
	"os"
	"os/exec"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// request asks for one thing. A guest without a shell needs all but the first.
type request struct {
	Run, Start []string
	Read       string
	Signal     string // by name, since MIPS has its own numbers
	PID        int
	Address    string // bring every link up, and put this on the loopback
}

type reply struct {
	Output, Error string
	PID           int
}

func main() {
	in, out := os.Stdin, os.Stdout
	if os.Getpid() == 1 {
		check(mountBasics())
	}
	if len(os.Args) > 1 {
		port, err := openRaw(os.Args[1])
		check(err)
		in, out = port, port
	}
	check(os.Setenv("PATH", "/usr/sbin:/usr/bin:/sbin:/bin"))
	requests, replies := json.NewDecoder(in), json.NewEncoder(out)
	check(replies.Encode(reply{Output: "ready"}))
	for {
		var q request
		if requests.Decode(&q) != nil {
			return
		}
		r, err := serve(q)
		if err != nil {
			r.Error = err.Error()
		}
		check(replies.Encode(r))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func serve(q request) (reply, error) {
	switch {
	case q.Run != nil:
		cmd := exec.Command(q.Run[0], q.Run[1:]...)
		cmd.WaitDelay = time.Second // a daemon may keep the output open
		output, err := cmd.CombinedOutput()
		if errors.Is(err, exec.ErrWaitDelay) {
			err = nil
		}
		return reply{Output: string(output)}, err
	case q.Start != nil:
		cmd := exec.Command(q.Start[0], q.Start[1:]...)
		cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
		if err := cmd.Start(); err != nil {
			return reply{}, err
		}
		return reply{PID: cmd.Process.Pid}, nil
	case q.PID != 0:
		return reply{}, unix.Kill(q.PID, unix.SignalNum(q.Signal))
	case q.Read != "":
		text, err := os.ReadFile(q.Read)
		return reply{Output: string(text)}, err
	default:
		return reply{}, raiseLinks(q.Address)
	}
}

func mountBasics() error {
	for dir, kind := range map[string]string{"/proc": "proc", "/sys": "sysfs", "/dev": "devtmpfs", "/var/run": "tmpfs"} {
		if err := errors.Join(os.MkdirAll(dir, 0o755), unix.Mount(kind, dir, kind, 0, "")); err != nil {
			return err
		}
	}
	return nil
}

func openRaw(path string) (*os.File, error) {
	port, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	raw := unix.Termios{Cflag: unix.B115200 | unix.CS8 | unix.CREAD | unix.CLOCAL}
	raw.Cc[unix.VMIN] = 1
	return port, unix.IoctlSetTermios(int(port.Fd()), unix.TCSETS, &raw)
}

func raiseLinks(prefix string) error {
	address, err := netlink.ParseAddr(prefix)
	if err != nil {
		return err
	}
	links, err := netlink.LinkList()
	for _, link := range links {
		err = errors.Join(err, netlink.LinkSetUp(link))
		if link.Attrs().Name == "lo" {
			err = errors.Join(err, netlink.AddrAdd(link, address))
		}
	}
	return err
}
