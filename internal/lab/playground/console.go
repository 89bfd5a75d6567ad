package playground

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"hopd/internal/base/cli"
)

const (
	maxLine = 64 << 10
	// One Ctrl-C arrives twice where the lab runs in a user namespace: from the
	// terminal, and passed on by the first process.
	echoTime = 300 * time.Millisecond
)

var errQuit = errors.New("quit")

// Console reads commands for a mesh.
type Console struct {
	*Mesh
	In       io.Reader
	Out, Err io.Writer
	// Interactive means that In is a terminal. There is then a prompt, a failed
	// command is not the end, and an interrupt ends only the running command.
	Interactive bool
	Signals     <-chan os.Signal

	interruptedAt time.Time
}

// Run waits for routes, and obeys commands until the input ends or a signal comes.
func (c *Console) Run() error {
	fmt.Fprintf(c.Err, "Started %d routers with %d links; waiting for routes.\n", len(c.Routers), len(c.Links))
	if err := c.obey("wait"); err != nil {
		return err
	}
	if c.Interactive {
		fmt.Fprintln(c.Err, "Type help for the commands, and quit or Ctrl-D to remove the mesh.")
	}
	for number := 1; ; number++ {
		line, err := c.nextLine()
		if err == nil {
			err = c.obey(line)
		}
		if errors.Is(err, io.EOF) || errors.Is(err, errQuit) {
			return nil
		}
		if _, signalled := errors.AsType[cli.Exit](err); signalled {
			return err
		}
		if err != nil {
			return fmt.Errorf("line %d: %s", number, err.Error()) // not wrapped, or it would pass for a mistake in the arguments
		}
	}
}

func exitFor(s os.Signal) error { return cli.Exit(128 + s.(syscall.Signal)) }

func (c *Console) nextLine() (string, error) {
	if c.Interactive {
		fmt.Fprint(c.Err, "hoplab> ")
	}
	var line string
	read := make(chan error, 1)
	go func() {
		var err error
		line, err = readLine(c.In)
		read <- err
	}()
	for {
		select {
		case err := <-read:
			if err != nil && c.Interactive {
				fmt.Fprintln(c.Err)
			}
			return line, err
		case s := <-c.Signals:
			if s != os.Interrupt || time.Since(c.interruptedAt) > echoTime {
				return "", exitFor(s)
			}
		}
	}
}

// readLine takes a byte at a time, so that what follows is left for a shell.
func readLine(in io.Reader) (string, error) {
	var line []byte
	for b := make([]byte, 1); len(line) < maxLine; line = append(line, b[0]) {
		_, err := io.ReadFull(in, b)
		if err == nil && b[0] == '\n' || errors.Is(err, io.EOF) && len(line) > 0 {
			return string(line), nil
		}
		if err != nil {
			return "", err
		}
	}
	return "", fmt.Errorf("the line is longer than %d bytes", maxLine)
}

// obey runs one line, and returns an error only if the console must end.
func (c *Console) obey(line string) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- c.dispatch(ctx, line) }()
	var exit error
	for {
		select {
		case s := <-c.Signals:
			if cancel(); s == os.Interrupt && c.Interactive {
				c.interruptedAt = time.Now()
			} else {
				exit = exitFor(s)
			}
		case err := <-done:
			switch {
			case ctx.Err() != nil:
				return exit
			case err != nil && c.Interactive && !errors.Is(err, errQuit):
				fmt.Fprintln(c.Err, err)
				return nil
			}
			return err
		}
	}
}

// cutWord takes the first word, which double quotes let hold spaces.
func cutWord(line string) (word, rest string) {
	line = strings.TrimSpace(line)
	if quoted, err := strconv.QuotedPrefix(line); err == nil && line[0] == '"' {
		word, _ = strconv.Unquote(quoted) // QuotedPrefix has checked it
		return word, strings.TrimSpace(line[len(quoted):])
	}
	end := strings.IndexAny(line+" ", " \t")
	return line[:end], strings.TrimSpace(line[end:])
}
