package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"hopd/agent"
	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/base/words"
	"hopd/internal/config"
	"hopd/internal/host/control"
	"hopd/internal/host/doctor"
)

func init() {
	program.Add(cli.Command{
		Name: "doctor", Args: "[INTERFACE...]", MaxArgs: -1, Summary: "Find what silently breaks a mesh, and say how to mend it",
		Help: `Changes nothing, and exits 1 if it finds a problem. Run it as root, on each router of a failing path.
If no agent is running, it goes by the configuration file and any interfaces given, as hopd run would.`,
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			source, asJSON := &configSource{fileOptional: true}, flags.Bool("json", false, "print JSON")
			source.fileFlag(flags)
			flags.StringVar(&source.socket, "socket", "", "find the agent at `PATH` (default: as the file says, then $"+socketVariable+")")
			return func(interfaces []string) error {
				source.interfaces = interfaces
				report, err := examine(source)
				if err != nil {
					return err
				}
				if *asJSON {
					err = printJSON(report)
				} else {
					printReport(report)
				}
				if err == nil && len(report.Findings) > 0 {
					return cli.Exit(1)
				}
				return err
			}
		},
	})
}

func examine(source *configSource) (doctor.Report, error) {
	fromUCI := source.file == "" && uciDecides()
	if fromUCI && source.path() != generatedFile { // the service has not started since the boot
		_ = generateFromUCI() // its complaints come again below
	}
	cfg, fileErr := source.load()
	socket := cfg.Socket
	if fileErr != nil {
		socket = cmp.Or(source.socket, config.SocketIn(source.path()), findSocket(""))
	}
	checkup, err := control.Examine.Call(socket, control.None{})
	if errors.Is(err, control.ErrNoAgent) {
		if err = fileErr; err == nil {
			checkup, err = agent.Foresee(cfg)
		}
	}
	if err != nil {
		return doctor.Report{}, err
	}
	if fromUCI {
		_, fileErr = source.check()
	}
	return doctor.Examine(checkup, socket, fileErr), nil
}

func printReport(r doctor.Report) {
	for _, f := range r.Findings {
		fmt.Printf("Problem  %s\nMend     %s\n\n", words.Printable(f.Problem), words.Printable(f.Mend))
	}
	for _, note := range r.Unseen {
		fmt.Printf("Unsure   %s\n\n", words.Printable(note))
	}
	switch {
	case len(r.Findings) > 0:
		fmt.Println(units.Count(len(r.Findings), "problem"), "found.")
	case len(r.Unseen) > 0:
		fmt.Printf("No problem found on this router, but %s could not be made.\n", units.Count(len(r.Unseen), "check"))
	default:
		fmt.Println("No problem found on this router.")
	}
}
