package main

import (
	"crypto/rand"
	"fmt"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/config"
)

func init() {
	program.Add(cli.Command{
		Name: "keygen", Summary: "Print a new secret, as 64 hex digits",
		Help: `Give the same secret to every router of the mesh:

  key "2026a" { secret = "..." }`,
		Flags: func(*pflag.FlagSet) func([]string) error {
			return func([]string) error {
				secret := make([]byte, config.SecretSize)
				rand.Read(secret)
				_, err := fmt.Printf("%x\n", secret)
				return err
			}
		},
	})
}
