package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab"
	"hopd/internal/lab/playground"
)

func init() {
	program.Add(cli.Command{
		Name: "demo", Summary: "Watch five real agents route round a failure",
		Help: "It takes about ten seconds, needs no root where user namespaces are allowed,\nand does not touch the machine's own network.",
		Flags: func(*pflag.FlagSet) func([]string) error {
			return func([]string) error {
				if err := lab.Enter(); err != nil {
					return err
				}
				ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
				defer stop()
				err := playground.Demo(ctx, lab.Hopd{}, os.Stdout)
				if ctx.Err() != nil {
					return cli.Exit(128 + syscall.SIGINT)
				}
				return err
			}
		},
	})
}
