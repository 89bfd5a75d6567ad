package playground

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"hopd/internal/base/cli"
	"hopd/internal/base/units"
	"hopd/internal/lab"
)

type command struct {
	// usage is the name, then NODE for each router, then at most one word for the rest of the line.
	usage, summary string
	run            func(*Console, call) error
}

type call struct {
	ctx     context.Context
	routers []*lab.Router
	rest    string
}

func commands() []command {
	return []command{
		{"nodes", "list the routers, their addresses and their neighbours", (*Console).listNodes},
		{"path NODE NODE", "follow the kernels' IPv4 routes from one to the other", (*Console).showPath},
		{"log NODE", "print the daemon's log", (*Console).showLog},
		{"run NODE COMMAND", "run a shell command there, such as: run n0 hopd show routes", (*Console).runCommand},
		{"spawn NODE COMMAND", "the same, in the background", (*Console).spawn},
		{"shell NODE", "open a shell there", (*Console).openShell},
		{"cut NODE NODE", "stop a link's frames, and leave the carrier up", setLink("cut", (*lab.Link).Cut)},
		{"unplug NODE NODE", "take a link's carrier away", setLink("unplugged", (*lab.Link).Down)},
		{"heal NODE NODE", "undo cut and unplug", setLink("", (*lab.Link).Heal)},
		{"loss NODE NODE PERCENT", "drop frames at random, in both directions", (*Console).setLoss},
		{"delay NODE NODE DURATION", "delay frames in each direction; 0 for none", setParsed(units.ParseDuration, (*lab.Link).SetDelay)},
		{"rate NODE NODE RATE", "limit a link, as to 5Mbit; 0 for no limit", setParsed(parseLimit, limitRate)},
		{"stop NODE", "end the daemon with SIGTERM", onDaemon((*lab.Process).Stop)},
		{"kill NODE", "end the daemon with SIGKILL", onDaemon(func(p *lab.Process) error { p.Kill(); return nil })},
		{"start NODE", "start the daemon again", onDaemon((*lab.Process).Start)},
		{"restart NODE", "stop and start the daemon", onDaemon((*lab.Process).Restart)},
		{"wait", "wait until all connected pairs exchange packets, for up to a minute", (*Console).wait},
		{"sleep DURATION", "let time pass", (*Console).pause},
		{"help", "list the commands", func(c *Console, _ call) error { _, err := fmt.Fprint(c.Out, Help()); return err }},
		{"quit", "remove the mesh", func(*Console, call) error { return errQuit }},
	}
}

// Help lists the console's commands.
func Help() string {
	var text strings.Builder
	for _, c := range commands() {
		fmt.Fprintf(&text, "  %-26s%s\n", c.usage, c.summary)
	}
	return text.String()
}

func (c *Console) dispatch(ctx context.Context, line string) error {
	name, rest := cutWord(line)
	switch {
	case name == "" || name[0] == '#':
		return nil
	case name == "exit":
		return errQuit
	}
	var names []string
	for _, known := range commands() {
		words := strings.Fields(known.usage)
		if names = append(names, words[0]); words[0] != name {
			continue
		}
		args := call{ctx: ctx, rest: rest}
		for words = words[1:]; len(words) > 0 && words[0] == "NODE" && args.rest != ""; words = words[1:] {
			name, args.rest = cutWord(args.rest)
			r := c.Router(name)
			if r == nil {
				return fmt.Errorf("there is no router %q; the command nodes lists them", name)
			}
			args.routers = append(args.routers, r)
		}
		if (len(words) == 0) != (args.rest == "") {
			return fmt.Errorf("expected: %s", known.usage)
		}
		return known.run(c, args)
	}
	return cli.Unknown("command", name, names)
}

func (c *Console) listNodes(call) error {
	table := tabwriter.NewWriter(c.Out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tIPV4\tIPV6\tDAEMON\tLINKS")
	for _, r := range c.Routers {
		var links []string
		for _, end := range r.Ends {
			link := end.Name() + " to " + end.Peer().Router.Name
			if state := c.broken[end.Link]; state != "" {
				link += " (" + state + ")"
			}
			links = append(links, link)
		}
		state := "stopped"
		if r.Process().Running() {
			state = "running"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", r, r.IPv4, r.IPv6, state, strings.Join(links, ", "))
	}
	return table.Flush()
}

func (c *Console) showPath(a call) error {
	path, err := lab.Follow(a.routers[0].To(a.routers[1], lab.IPv4))
	if err != nil {
		return err
	}
	fmt.Fprint(c.Out, path)
	if i := slices.IndexFunc(path.Ends, func(e *lab.End) bool { return c.broken[e.Link] != "" }); i >= 0 {
		fmt.Fprintf(c.Out, " (the link after %s is %s)", path.Routers[i], c.broken[path.Ends[i].Link])
	}
	_, err = fmt.Fprintln(c.Out)
	return err
}

func (c *Console) showLog(a call) error {
	_, err := fmt.Fprint(c.Out, a.routers[0].Process().Log())
	return err
}

func (c *Console) wait(a call) error {
	took, err := c.converge(a.ctx)
	if err == nil {
		fmt.Fprintf(c.Err, "All connected pairs are reached after %s.\n", units.FormatDuration(took))
	}
	return err
}

func (*Console) pause(a call) error {
	d, err := units.ParseDuration(a.rest)
	if err != nil {
		return err
	}
	return lab.Sleep(a.ctx, d)
}

func onDaemon(act func(*lab.Process) error) func(*Console, call) error {
	return func(c *Console, a call) error {
		p := a.routers[0].Process()
		err := act(p)
		c.ended[p.Router] = !p.Running()
		return err
	}
}
