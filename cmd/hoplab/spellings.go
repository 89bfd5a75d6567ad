package main

import (
	"strings"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
)

// addCommand registers a command that also takes other spellings of its flags:
// the given ones, each as "other=own", and --algorithms for --algorithm.
func addCommand(c cli.Command, spellings ...string) {
	declare := c.Flags
	c.Flags = func(flags *pflag.FlagSet) func([]string) error {
		flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
			for _, spelling := range append([]string{"algorithms=algorithm"}, spellings...) {
				if other, own, _ := strings.Cut(spelling, "="); name == other {
					return pflag.NormalizedName(own)
				}
			}
			return pflag.NormalizedName(name)
		})
		return declare(flags)
	}
	program.Add(c)
}

// oneAlgorithm refuses a list, which only compare takes.
func oneAlgorithm(name string) error {
	if strings.Contains(name, ",") {
		return cli.UsageError("give one algorithm; hoplab compare takes several")
	}
	return nil
}
