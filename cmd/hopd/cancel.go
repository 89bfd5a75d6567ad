package main

import (
	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/host/control"
)

func init() {
	program.Add(cli.Command{
		Name: "cancel", Args: "ID...", MinArgs: 1, MaxArgs: -1, Summary: "Give up messages that wait to be delivered",
		Help: "The IDs are those that hopd send and hopd show messages print. A copy that is already on its way may still arrive.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket := socketFlag(flags)
			return func(ids []string) error {
				_, err := control.Cancel.Call(socket(), ids)
				return err
			}
		},
	})
}
