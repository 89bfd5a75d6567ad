package bench

import (
	"io"
	"slices"

	"hopd/internal/base/cli"
	"hopd/internal/lab"
)

// Options choose what to measure.
type Options struct {
	Cases, Daemons []string // all, if empty
	Topologies     string   // the directory of the real meshes; may be empty
	Hopd           lab.Hopd
	Method         Method
	Progress       io.Writer
}

// Check refuses unknown names, and daemons that were asked for but are not installed.
func (o Options) Check() error {
	for _, name := range o.Cases {
		if !slices.Contains(CaseNames(), name) {
			return cli.Unknown("case", name, CaseNames())
		}
	}
	for _, name := range o.Daemons {
		if !slices.Contains(DaemonNames(), name) {
			return cli.Unknown("daemon", name, DaemonNames())
		}
		if err := daemonNamed(name).installed(); err != nil {
			return err
		}
	}
	return nil
}
