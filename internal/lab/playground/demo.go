package playground

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config/topology"
	"hopd/internal/lab"
)

const demoMap = `
    home ------- mast ------- school
      |                         |
    barn --------------------- mill

`

// demoPause lets a person read each step, and the agents notice the traffic.
const demoPause = 2 * time.Second

// On a busy machine an agent may seem dead for a moment, and the traffic leave the link that is about to be cut.
const demoTries = 3

var errMissed = errors.New("the traffic had left the link before it was cut; the machine may be too busy")

func demoGraph() *topology.Graph {
	g := &topology.Graph{}
	names := []string{"home", "mast", "school", "mill", "barn"}
	for i, name := range names {
		g.Nodes = append(g.Nodes, topology.Node{Name: name})
		g.Links = append(g.Links, topology.Link{A: i, B: (i + 1) % len(names)})
	}
	return g
}

// Demo starts a small mesh, breaks it under traffic, and tells what happens.
// The process needs the privileges that lab.Enter obtains.
func Demo(ctx context.Context, hopd lab.Hopd, out io.Writer) (err error) {
	fmt.Fprintf(out, "Five routers, each a network namespace with its own hopd. Their links have no addresses.\n%s", demoMap)
	mesh, err := Start(demoGraph(), hopd)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, mesh.Close()) }()
	took, err := mesh.converge(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "All pairs exchange IPv4 and IPv6 packets %s after the start.\n", units.FormatDuration(took))

	home, school := mesh.Router("home"), mesh.Router("school")
	for _, subject := range []string{"neighbors", "routes"} {
		if err := lab.Sleep(ctx, demoPause/2); err != nil {
			return err
		}
		shown, err := hopd.Query(ctx, home, "show", subject)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "\nhome# hopd show %s\n%s", subject, shown)
	}
	err = errMissed
	for try := 0; try < demoTries && errors.Is(err, errMissed); try++ {
		err = breakPath(ctx, home.To(school, lab.IPv4), out)
	}
	if err != nil {
		return err
	}
	fmt.Fprint(out, "\nNothing of this is left on your machine. For a mesh to play with: hoplab up grid:3x3\n")
	return nil
}

func breakPath(ctx context.Context, pair lab.Pair, out io.Writer) error {
	const rate = 200
	stream, err := lab.StartStream(ctx, pair, lab.StreamOptions{Rate: rate})
	if err != nil {
		return err
	}
	defer stream.Stop()
	fmt.Fprintf(out, "\nSending %d packets a second from %s to %s.\n", rate, pair.From, pair.To)
	if err := lab.Sleep(ctx, demoPause); err != nil {
		return err
	}
	before, err := workingPath(ctx, pair, nil)
	if err != nil {
		return err
	}
	last := before.Ends[len(before.Ends)-1]
	fmt.Fprintf(out, "  Path:      %s\n\nCutting the link from %s to %s silently: both ends keep their carrier.\n", before, last.Router, pair.To)
	if err := last.Link.Cut(); err != nil {
		return err
	}
	enough := stream.Received() + rate*int(demoPause/time.Second)
	for deadline := time.Now().Add(patience); stream.Received() < enough; {
		if time.Now().After(deadline) {
			return fmt.Errorf("traffic has not come back after %s; the log of %s is:\n%s", patience, last.Router, last.Router.Process().Log())
		}
		if err := lab.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	result := stream.Stop()
	if result.Lost == 0 {
		fmt.Fprintln(out, "  The traffic had just left that link, so it is mended again.")
		return cmp.Or(last.Link.Heal(), errMissed)
	}
	after, err := workingPath(ctx, pair, last)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "  Outage:    %s (%d of %d packets lost)\n  New path:  %s\n", units.FormatDuration(result.LongestGap), result.Lost, result.Sent, after)
	fmt.Fprintf(out, "\nThe log of %s ends:\n  %s\n", last.Router, lastLine(last.Router.Process().Log()))
	return nil
}

// workingPath waits out the moments in which routes loop, or fall back on the end that is cut.
func workingPath(ctx context.Context, pair lab.Pair, cut *lab.End) (lab.Path, error) {
	for deadline := time.Now().Add(patience); ; {
		path, err := lab.Follow(pair)
		if err == nil && !slices.Contains(path.Ends, cut) || time.Now().After(deadline) {
			return path, err
		}
		if err := lab.Sleep(ctx, 50*time.Millisecond); err != nil {
			return path, err
		}
	}
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}
