package cli

import (
	"fmt"
	"runtime"

	"github.com/spf13/pflag"

	"hopd/internal/base"
)

// AddVersion registers the version command.
func (p *Program) AddVersion() {
	p.Add(Command{Name: "version", Summary: "Print the version", Flags: func(*pflag.FlagSet) func([]string) error {
		return func([]string) error {
			_, err := fmt.Printf("%s %s (%s, %s)\n", p.Name, base.Version, runtime.GOARCH, runtime.Version())
			return err
		}
	}})
}
