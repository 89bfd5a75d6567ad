package bench

import (
	"io"
	"runtime"
	"slices"

	"hopd/internal/base/cli"
	"hopd/internal/lab"
)

// Options choose what to measure.
type Options struct {
	Cases, Daemons []string // all, if empty
	Seeds          []uint64 // of the layouts on Wi-Fi, each of which is one run
	Transfers      int      // on ns-3 at a time; 0 leaves it to transfersAtOnce
	Topologies     string   // the directory of the real meshes; may be empty
	Hopd           lab.Hopd
	Method         Method
	Progress       io.Writer
}

// transfersAtOnce is one to a core by default, since ns-3 needs all of one for a full channel.
// With three on two cores, the goodput of the best routes falls by two fifths.
func (o Options) transfersAtOnce() int {
	switch {
	case o.Transfers > 0:
		return o.Transfers
	case slices.Equal(o.Daemons, []string{hopd.name}):
		return 1
	}
	return runtime.NumCPU()
}

// Check refuses unknown names, and daemons that were asked for but are not installed.
func (o Options) Check() error {
	if o.Transfers < 0 {
		return cli.UsageError("--transfers cannot be negative")
	}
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
