package main

import (
	"cmp"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/pflag"
	"hopd/internal/base/cli"
	"hopd/internal/config/topology"
	"hopd/internal/lab"
	"hopd/internal/lab/graphfile"
	"hopd/internal/lab/playground"
	"hopd/internal/lab/trial"
	"hopd/internal/node"
)

func init() {
	addCommand(cli.Command{
		Name: "up", Args: "MESH", MaxArgs: 1, Summary: "Start a mesh in network namespaces, to play with",
		Help: "MESH is a topology file, a generator such as grid:3x3, or a scenario. Commands come from a prompt, or from standard\n" +
			"input, where the first that fails ends the run. The mesh is removed when the input ends.\n\n" + playground.Help(),
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			var mesh meshFlags
			mesh.declare(flags)
			algorithm := flags.String("algorithm", "", "the `NAME` of hopd's algorithm, or of a peer (default: link-state)")
			daemon := flags.String("daemon", "hopd", "the `NAME` of the daemon: hopd, babeld, babeld-wireless, bird or bird-bfd")
			seed := flags.Uint64("seed", 1, "the seed `N` of a random topology")
			return func(args []string) error {
				d, err := daemonToBringUp(*daemon, *algorithm)
				if err != nil {
					return err
				}
				source, err := mesh.source(args, "")
				if err != nil {
					return err
				}
				if source == graphfile.Stdin {
					return cli.UsageError("standard input is for the commands; give the mesh in a file")
				}
				// Before the file is read, since a pipe can be read only once.
				if err := lab.Enter(); err != nil {
					return err
				}
				g, err := mesh.graph(source, *seed)
				if err != nil {
					return err
				}
				return bringUp(g, d)
			}
		},
	})
}

func daemonToBringUp(name, algorithm string) (lab.Daemon, error) {
	if name == "hopd" && trial.IsPeer(algorithm) {
		name, algorithm = algorithm, ""
	}
	switch {
	case name == "hopd":
		return lab.Hopd{Algorithm: algorithm}, cmp.Or(oneAlgorithm(algorithm), node.CheckAlgorithm(cmp.Or(algorithm, "link-state")))
	case !trial.IsPeer(name):
		return nil, cli.Unknown("daemon", name, append([]string{"hopd"}, trial.PeerNames()...))
	case algorithm != "":
		return nil, cli.UsageError("--algorithm is for hopd, not for " + name)
	}
	return trial.Peer(name), trial.Check(name)
}

func bringUp(g *topology.Graph, d lab.Daemon) error {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// With a handler, a closed output is an error that ends the run in good order.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	mesh, err := playground.Start(g, d)
	if err != nil {
		return err
	}
	console := playground.Console{Mesh: mesh, In: os.Stdin, Out: os.Stdout, Err: os.Stderr, Interactive: isTerminal(os.Stdin), Signals: signals}
	return errors.Join(console.Run(), mesh.Close())
}
