package main

import (
	"fmt"
	"os"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/host/control"
)

func init() {
	program.Add(cli.Command{
		Name: "trace", Args: "NODE", MinArgs: 1, MaxArgs: 1, Summary: "List the routers on the way to one, by name, ID or address",
		Help: "One request records its path, and then each router on it is pinged. It fails if NODE does not answer.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			newProber := proberFlags(flags)
			return func(args []string) error {
				p, err := newProber(args[0])
				if err != nil {
					return err
				}
				return p.trace(args[0])
			}
		},
	})
}

func (p prober) trace(asked string) error {
	const tries = 3
	var last control.Echo
	for range tries {
		e, err := p.echo(p.target.ID, true)
		if err != nil {
			return err
		}
		if e.Failure == "" || len(e.Trail) >= len(last.Trail) {
			last = e
		}
		if e.Failure == "" {
			break
		}
	}
	t := newTable("HOP", "NAME", "ID", "RTT")
	row := func(hop int, id string, e control.Echo) {
		if e.Failure != "" {
			t.row(fmt.Sprint(hop), "?", id, e.Failure)
		} else {
			t.row(fmt.Sprint(hop), e.Name, id, fmt.Sprintf("%.3f ms", e.RTTMs))
		}
	}
	for i, id := range last.Trail {
		e, err := p.echo(id, false)
		if err != nil {
			return err
		}
		row(i+1, id, e)
	}
	if last.Failure != "" {
		t.print(os.Stdout)
		return fmt.Errorf("%s is not reached: %s", asked, last.Failure)
	}
	row(last.Hops, p.target.ID, last)
	t.print(os.Stdout)
	return nil
}
