package main

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/config/topology"
	"hopd/internal/lab/graphfile"
)

func init() {
	addCommand(cli.Command{
		Name: "convert", Args: "[MESH]", MaxArgs: 1, Summary: "Write a mesh as NetJSON, which hopd's static algorithm reads",
		Help: "MESH is a scenario, a topology file, a generator such as grid:5x5, or - for standard input, which is the default.\n" +
			"A file's format is recognised from its content, and it may be packed by gzip:\n\n" +
			"  JSON       NetJSON, networkx, meshnet-lab, meshviewer, olsrd's jsoninfo, {\"A\": {\"B\": 1}}\n" +
			"  Graphs     GraphML, GML, DOT, CSV edge lists\n" +
			"  Movement   ns-2, BonnMotion",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			e := declareExport(flags, "write the NetJSON to `FILE`")
			flags.Bool("json", true, "")
			flags.Lookup("json").Hidden = true
			return func(args []string) error { return e.run(args, writeNetJSON) }
		},
	})
}

// writeNetJSON gives each node and link a line.
func writeNetJSON(out io.Writer, g *topology.Graph) error {
	text, err := g.FullNetJSON()
	if err != nil {
		return err
	}
	// Within a string a quote is escaped, so these match only the structure.
	for _, start := range []string{`{"id":`, `{"source":`} {
		text = bytes.ReplaceAll(text, []byte(start), []byte("\n"+start))
	}
	_, err = fmt.Fprintf(out, "%s\n", text)
	return err
}

// An export turns one mesh into one file.
type export struct {
	mesh   meshFlags
	output outputFlags
	seed   uint64
}

func declareExport(flags *pflag.FlagSet, usage string) *export {
	e := &export{}
	e.mesh.declare(flags)
	flags.Uint64Var(&e.seed, "seed", 1, "the seed `N` of a random topology")
	e.output.declareFile(flags, usage)
	return e
}

func (e *export) run(args []string, write func(io.Writer, *topology.Graph) error) error {
	source, err := e.mesh.source(args, graphfile.Stdin)
	if err != nil {
		return err
	}
	if err := e.output.check(source); err != nil {
		return err
	}
	g, err := e.mesh.graph(source, e.seed)
	if err != nil {
		return err
	}
	if err := e.output.write(func(out io.Writer) error { return write(out, g) }); err != nil {
		return err
	}
	if e.output.toFile() {
		fmt.Fprintf(os.Stderr, "Wrote %s: %d routers, %d links\n", e.output.path, len(g.Nodes), len(g.Links))
	}
	return nil
}
