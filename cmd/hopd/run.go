package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/pflag"

	"hopd/agent"
	"hopd/internal/base/cli"
	"hopd/internal/config"
	"hopd/internal/node"
)

func init() {
	program.Add(cli.Command{
		Name: "run", Args: "[INTERFACE...]", MaxArgs: -1, Summary: "Run the agent in the foreground",
		Help: `Interfaces are names or globs, and add to those in the file. With any given, no file is needed:

  hopd run eth0 'wlan*'

SIGHUP reloads the file. SIGTERM moves traffic away, removes the routes and exits.
SIGUSR2 exits and leaves the routes forwarding, for the next agent to take over.`,
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			source := configFlags(flags)
			flags.StringVar(&source.stateDir, "state-dir", "", "keep state in `DIR`, unless the file names another (default "+config.DefaultStateDir+")")
			return func(interfaces []string) error {
				source.interfaces, source.fileOptional = interfaces, len(interfaces) > 0
				tuneRuntime()
				err := agent.Run(agent.Options{Load: source.load})
				if err != nil {
					agent.ReportFailure(err)
				}
				return err
			}
		},
	})
	program.Add(cli.Command{
		Name: "check", Args: "[FILE]", MaxArgs: 1, Summary: "Check a configuration file",
		Help: "Exits 0 if the file is valid. Otherwise it gives the file, line and cause of each mistake.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			source := &configSource{}
			source.fileFlag(flags)
			return func(args []string) error {
				if len(args) > 0 && source.file != "" {
					return cli.UsageError("give the file once, with or without --config")
				}
				if len(args) > 0 {
					source.file = args[0]
				}
				file, err := source.check()
				if err == nil {
					_, err = fmt.Println(file, "is valid")
				}
				return err
			}
		},
	})
	program.Add(cli.Command{
		Name: "flush", Summary: "Remove the routes and kernel settings that a dead agent has left",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			source := configFlags(flags)
			source.fileOptional = true
			return func([]string) error { return agent.Flush(agent.Options{Load: source.load}) }
		},
	})
}

// configSource is the configuration file together with the command line.
type configSource struct {
	file, socket, stateDir string
	interfaces             []string
	fileOptional           bool // if it is the default one
}

func (s *configSource) fileFlag(flags *pflag.FlagSet) {
	flags.StringVarP(&s.file, "config", "c", "", "read `FILE` (default "+config.DefaultPath+")")
}

func configFlags(flags *pflag.FlagSet) *configSource {
	s := &configSource{}
	s.fileFlag(flags)
	flags.StringVar(&s.socket, "socket", "", "use `PATH` as the control socket, whatever the file says")
	return s
}

func (s *configSource) path() string {
	if s.file != "" {
		return s.file
	}
	return defaultFile()
}

// check validates the file that the operator edits, and names it.
func (s *configSource) check() (file string, err error) {
	if s.file == "" && uciDecides() {
		return uciFile, generateFromUCI("--check")
	}
	c, err := config.Load(s.path(), node.Algorithms())
	for _, i := range c.Interfaces {
		if hint := i.Hint(); hint != "" {
			fmt.Fprintf(os.Stderr, "hopd: warning: interface %q: %s\n", i.Pattern, hint)
		}
	}
	return s.path(), err
}

func (s *configSource) load() (config.Config, error) {
	c, err := config.Load(s.path(), node.Algorithms())
	switch absent := s.file == "" && errors.Is(err, fs.ErrNotExist); {
	case absent && s.fileOptional:
		if c, err = config.Parse("", nil, ".", node.Algorithms()); err != nil {
			return c, err
		}
	case absent:
		return c, cli.UsageError(fmt.Sprintf("there is no %s; name the mesh's interfaces, as in 'hopd run eth0 wlan0', or give --config", s.path()))
	case err != nil:
		return c, err
	}
	if c.Socket == config.DefaultSocket {
		c.Socket = cmp.Or(os.Getenv(socketVariable), c.Socket)
	}
	if c.StateDir == config.DefaultStateDir {
		c.StateDir = cmp.Or(s.stateDir, c.StateDir)
	}
	c.Socket = cmp.Or(s.socket, c.Socket)
	return c, c.AddInterfaces(s.interfaces...)
}
