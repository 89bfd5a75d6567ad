package main

import (
	"bytes"
	"fmt"
	"os"

	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"

	"hopd/internal/base/cli"
	"hopd/internal/config/topology"
	"hopd/internal/lab/mappage"
)

const defaultMap = "hoplab-map.html"

func init() {
	program.Add(cli.Command{
		Name: "map", Args: "[TOPOLOGY]", MaxArgs: 1,
		Summary: "Draw a mesh as one interactive HTML page",
		Help: "TOPOLOGY is a JSON file or a generator; without it, or with -, standard input is read:\n\n" +
			"  ssh root@router hopd show topology --json | hoplab map\n\n" +
			"The page goes to standard output, or to " + defaultMap + " if that is a terminal.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			output := flags.String("output", "", "write the page to `FILE`")
			seed := flags.Uint64("seed", 1, "run a generator with seed `N`")
			return func(args []string) error { return drawMap(args, *output, *seed) }
		},
	})
}

func drawMap(args []string, output string, seed uint64) error {
	source := "/dev/stdin"
	if len(args) > 0 && args[0] != "-" {
		source = args[0]
	} else if isTerminal(os.Stdin) {
		return cli.UsageError("name a topology, or pipe one in: hopd show topology --json | hoplab map")
	}
	if output == "" && isTerminal(os.Stdout) {
		output = defaultMap
	}
	if sameFile(source, output) {
		return fmt.Errorf("%s is the topology itself; choose another --output", output)
	}
	graph, err := loadOrRead(source, seed)
	if err != nil {
		return err
	}
	var page bytes.Buffer
	if err := mappage.Write(&page, graph); err != nil {
		return err
	}
	if output == "" || output == "-" {
		_, err := page.WriteTo(os.Stdout)
		return err
	}
	if err := os.WriteFile(output, page.Bytes(), 0o666); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Wrote %s: %d routers, %d links\n", output, len(graph.Nodes), len(graph.Links))
	return nil
}

// loadOrRead does not open /dev/stdin, which fails for a socket or another user's pipe.
func loadOrRead(source string, seed uint64) (*topology.Graph, error) {
	if source != "/dev/stdin" {
		return topology.Load(source, seed)
	}
	graph, err := topology.Read(os.Stdin)
	if err != nil {
		return nil, fmt.Errorf("standard input: %w", err)
	}
	return graph, nil
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && first.Mode().IsRegular() && os.SameFile(first, second)
}

func isTerminal(f *os.File) bool {
	_, err := unix.IoctlGetTermios(int(f.Fd()), unix.TCGETS)
	return err == nil
}
