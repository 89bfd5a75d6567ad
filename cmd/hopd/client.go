package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"hopd/internal/cli"
	"hopd/internal/config"
	"hopd/internal/control"
	"hopd/internal/logging"
)

const socketVariable = "HOPD_SOCKET"

func init() {
	program.Add(cli.Command{
		Name: "reload", Summary: "Make the agent read its configuration again",
		Help: "Neighbours and routes stay. A file with a mistake is reported here, and changes nothing.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket := socketFlag(flags)
			return func([]string) error {
				_, err := control.Reload.Call(socket(), control.None{})
				return err
			}
		},
	})
}

// socketFlag declares --socket, and returns how to find the agent once the flags are parsed.
func socketFlag(flags *pflag.FlagSet) func() string {
	path := flags.String("socket", "", "find the agent at `PATH` (default $"+socketVariable+", then "+config.DefaultSocket+")")
	return func() string { return findSocket(*path) }
}

func findSocket(given string) string {
	return cmp.Or(given, os.Getenv(socketVariable), config.DefaultSocket)
}

// A table aligns its cells, and disarms them: most come from other routers.
type table struct {
	text   strings.Builder
	writer *tabwriter.Writer
}

func newTable(heading ...string) *table {
	t := &table{}
	t.writer = tabwriter.NewWriter(&t.text, 0, 0, 2, ' ', 0)
	if len(heading) > 0 {
		t.row(heading...)
	}
	return t
}

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = logging.Printable(cell)
	}
	fmt.Fprintln(t.writer, strings.Join(cells, "\t"))
}

func (t *table) print(out io.Writer) {
	t.writer.Flush()
	for line := range strings.Lines(t.text.String()) {
		fmt.Fprintln(out, strings.TrimRight(line, " \n"))
	}
}
