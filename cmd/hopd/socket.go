package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/spf13/pflag"

	"hopd/internal/config"
)

const socketVariable = "HOPD_SOCKET"

// socketFlag declares --socket, and returns how to find the agent once the flags are parsed.
func socketFlag(flags *pflag.FlagSet) func() string {
	path := flags.String("socket", "", "find the agent at `PATH` (default $"+socketVariable+", then as the configuration file says)")
	return func() string { return findSocket(*path) }
}

func findSocket(given string) string {
	if path := cmp.Or(given, os.Getenv(socketVariable)); path != "" {
		return path
	}
	return configuredSocket(defaultFile(), config.DefaultSocket)
}

// configuredSocket is the one that a file names, unless only the usual one exists: the file may have changed since the agent started.
func configuredSocket(file, usual string) string {
	exists := func(path string) bool {
		_, err := os.Stat(path)
		return !errors.Is(err, fs.ErrNotExist)
	}
	if named := config.SocketIn(file); named != "" && (exists(named) || !exists(usual)) {
		return named
	}
	return usual
}
