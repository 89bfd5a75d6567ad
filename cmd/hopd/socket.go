package main

import (
	"cmp"
	"os"

	"github.com/spf13/pflag"

	"hopd/internal/config"
)

const socketVariable = "HOPD_SOCKET"

// socketFlag declares --socket, and returns how to find the agent once the flags are parsed.
func socketFlag(flags *pflag.FlagSet) func() string {
	path := flags.String("socket", "", "find the agent at `PATH` (default $"+socketVariable+", then "+config.DefaultSocket+")")
	return func() string { return findSocket(*path) }
}

func findSocket(given string) string {
	return cmp.Or(given, os.Getenv(socketVariable), config.DefaultSocket)
}
