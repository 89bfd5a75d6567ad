package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/host/control"
	"hopd/internal/node/messages"
)

// acceptTimeout allows for a search and a slow disk.
const acceptTimeout = 30 * time.Second

func init() {
	program.Add(cli.Command{
		Name: "send", Args: "NODE [TEXT]", MinArgs: 1, MaxArgs: 2, Summary: "Send a message to a router, by name, ID or address",
		Help: "Without TEXT it reads standard input, up to 64 KiB. It prints the message's ID once the message is on disk.\n" +
			"The agent then delivers it, now or when a route or a ferry appears; see hopd show messages.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket := socketFlag(flags)
			wait := flags.Duration("wait", 0, "wait up to `DURATION` for the acknowledgement, and fail without it")
			lifetime := flags.Duration("lifetime", 0, "give up after `DURATION` (default: the configured lifetime)")
			return func(args []string) (err error) {
				if *wait < 0 {
					return cli.UsageError("--wait cannot be negative")
				}
				d := control.Draft{To: args[0], Line: len(args) == 2, Lifetime: *lifetime, Wait: *wait > 0}
				if d.Line {
					d.Data = []byte(args[1])
				} else if d.Data, err = io.ReadAll(io.LimitReader(os.Stdin, messages.MaxSize+1)); err != nil {
					return err
				}
				return sendMessage(socket(), d, *wait)
			}
		},
	})
}

func sendMessage(socket string, d control.Draft, wait time.Duration) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	timer := time.AfterFunc(acceptTimeout, cancel)
	defer timer.Stop()
	accepted := false
	err := control.Send.Stream(ctx, socket, d, func(r control.Receipt) error {
		switch messages.State(r.State) {
		case "":
			accepted = true
			fmt.Println(r.ID)
			if !r.Found {
				fmt.Fprintf(os.Stderr, "%q is not within reach; the message waits for a route or a ferry\n", d.To)
			}
			if d.Wait {
				timer.Reset(wait)
			}
		case messages.Delivered:
		case messages.Cancelled:
			return errors.New("the message has been cancelled")
		default:
			return errors.New("the message expired without an acknowledgement")
		}
		return nil
	})
	switch {
	case accepted && !d.Wait:
		return nil
	case !errors.Is(err, context.Canceled):
		return err
	case accepted:
		return fmt.Errorf("no acknowledgement within %s; the agent keeps trying, see hopd show messages", wait)
	}
	return fmt.Errorf("the agent has not saved the message in %s; look at hopd show messages before sending it again", acceptTimeout)
}
