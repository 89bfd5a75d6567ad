package main

import (
	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/config"
	"hopd/internal/host/control"
)

func init() {
	program.Add(cli.Command{
		Name: "reload", Summary: "Make the agent read its configuration again",
		Help: "Neighbours and routes stay. A file with a mistake is reported here, and changes nothing.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket := socketFlag(flags)
			return func([]string) error {
				if uciDecides() && socket() == configuredSocket(defaultFile(), config.DefaultSocket) {
					if err := generateFromUCI(); err != nil {
						return err
					}
				}
				_, err := control.Reload.Call(socket(), control.None{})
				return err
			}
		},
	})
}
