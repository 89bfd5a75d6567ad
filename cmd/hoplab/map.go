package main

import (
	"os"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/lab/mappage"
)

const defaultMap = "hoplab-map.html"

func init() {
	addCommand(cli.Command{
		Name: "map", Args: "[MESH]", MaxArgs: 1,
		Summary: "Draw a mesh as one interactive HTML page",
		Help: meshHelp + " Without it, standard input is read:\n\n" +
			"  ssh root@router hopd show topology --json | hoplab map\n\n" +
			"The page goes to standard output, or to " + defaultMap + " if that is a terminal.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			e := declareExport(flags, "write the page to `FILE`")
			return func(args []string) error {
				if e.output.path == "" && isTerminal(os.Stdout) {
					e.output.path = defaultMap
				}
				return e.run(args, mappage.Write)
			}
		},
	})
}
