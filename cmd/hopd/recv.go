package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"

	"hopd/internal/base/cli"
	"hopd/internal/base/words"
	"hopd/internal/host/control"
)

func init() {
	program.Add(cli.Command{
		Name: "recv", Summary: "Print and remove the messages that have arrived",
		Help: "A terminal gets each message with its sender. A file or pipe gets the messages alone, byte for byte,\n" +
			"with a newline after each that was given to send as TEXT. Nothing is removed before it is printed.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, asJSON := socketFlag(flags), flags.Bool("json", false, "print a JSON array")
			wait := flags.Duration("wait", 0, "wait up to `DURATION` if nothing has arrived")
			return func([]string) error {
				if *wait < 0 {
					return cli.UsageError("--wait cannot be negative")
				}
				signal.Ignore(unix.SIGPIPE) // so that what was printed before it is removed
				return receive(socket(), *wait, *asJSON)
			}
		},
	})
}

var errBatchDone = errors.New("done")

func receive(socket string, wait time.Duration, asJSON bool) error {
	var batch []control.RecvAnswer
	err := control.Recv.Stream(context.Background(), socket, control.RecvQuery{Wait: wait}, func(a control.RecvAnswer) error {
		if a.Arrival != nil {
			batch = append(batch, a)
			return nil
		}
		printed, err := printArrivals(batch, asJSON)
		return cmp.Or(errors.Join(err, remove(socket, batch[:printed])), errBatchDone)
	})
	if errors.Is(err, errBatchDone) {
		return nil
	}
	return err
}

func remove(socket string, printed []control.RecvAnswer) error {
	if len(printed) == 0 {
		return nil
	}
	// Output to a file must survive the power cut that the removal will. Pipes and terminals cannot be synced.
	if err := os.Stdout.Sync(); errors.Is(err, unix.EIO) || errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) {
		return err
	}
	var ids []string
	for _, a := range printed {
		ids = append(ids, a.Arrival.ID)
	}
	_, err := control.Remove.Call(socket, ids)
	return err
}

func printArrivals(batch []control.RecvAnswer, asJSON bool) (printed int, err error) {
	if asJSON {
		arrivals := []*control.Arrival{}
		for _, a := range batch {
			if arrivals = append(arrivals, a.Arrival); utf8.Valid(a.Arrival.Data) {
				a.Arrival.Text = new(string(a.Arrival.Data))
			}
		}
		if err := printJSON(arrivals); err != nil {
			return 0, err
		}
		return len(batch), nil
	}
	_, notTerminal := unix.IoctlGetWinsize(int(os.Stdout.Fd()), unix.TIOCGWINSZ)
	for i, a := range batch {
		text := string(a.Arrival.Data)
		if notTerminal == nil {
			text = forTerminal(a.Arrival)
		} else if a.Line {
			text += "\n"
		}
		if _, err := io.WriteString(os.Stdout, text); err != nil {
			return i, err
		}
	}
	return len(batch), nil
}

// forTerminal names the sender on every line, so that a message cannot pose as two.
func forTerminal(a *control.Arrival) string {
	var text strings.Builder
	for line := range strings.SplitSeq(strings.TrimSuffix(string(a.Data), "\n"), "\n") {
		fmt.Fprintf(&text, "%s: %s\n", words.Printable(a.From), words.Printable(line))
	}
	return text.String()
}

func printMessages(out io.Writer, list []control.Message) {
	t := newTable("ID", "BOX", "FROM", "TO", "BYTES", "STATE", "AGE", "LEFT", "NOTES")
	for _, m := range list {
		left := "-"
		if m.LeftS > 0 {
			left = seconds(m.LeftS)
		}
		t.row(m.ID, m.Box, m.From, m.To, fmt.Sprint(m.Size), m.State, seconds(m.AgeS), left, cmp.Or(m.Problem, strings.ReplaceAll(m.Way, "_", " ")))
	}
	t.print(out)
}
