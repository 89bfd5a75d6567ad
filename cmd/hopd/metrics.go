package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/textfile"
	"hopd/internal/host/control"
)

func init() {
	program.Add(cli.Command{
		Name: "metrics", Summary: "Print the agent's metrics in Prometheus's text format",
		Help: "With --output, a file for a textfile collector is replaced at once. If the agent does not answer, it then says hopd_up 0.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, file := socketFlag(flags), flags.StringP("output", "o", "", "write to `FILE`")
			return func([]string) error {
				var e exposition
				err := e.gather(socket())
				if err != nil {
					e = exposition{}
				}
				e.gauge("up", "Whether the agent answered.").add(truth(err == nil))
				if *file != "" {
					return errors.Join(err, replaceFile(*file, e.text()))
				}
				if err == nil {
					_, err = os.Stdout.Write(e.text())
				}
				return err
			}
		},
	})
}

// replaceFile never lets a collector read half a file.
func replaceFile(path string, text []byte) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file; leave --output out to print the metrics", path)
	}
	return textfile.Replace(path, text, 0o644)
}

func (e *exposition) gather(socket string) error {
	status, err := control.ShowStatus.Call(socket, control.None{})
	if err != nil {
		return err
	}
	neighbors, err := control.ShowNeighbors.Call(socket, control.None{})
	if err != nil {
		return err
	}
	gateways, err := control.ShowGateways.Call(socket, control.None{})
	if err != nil {
		return err
	}
	e.addStatus(status)
	e.addGateways(gateways)
	e.addLinks(neighbors)
	// A store that cannot be read must not take the other metrics with it.
	messages, err := control.ShowMessages.Call(socket, control.None{})
	e.gauge("message_store_up", "Whether the messages could be listed.").add(truth(err == nil))
	e.addMessages(messages)
	return nil
}

func (e *exposition) addStatus(s control.Status) {
	e.gauge("info", "This router.").add(1, "name", s.Name, "id", s.ID, "version", s.Version, "algorithm", s.Algorithm, "authentication", s.Authentication)
	e.gauge("uptime_seconds", "Time since the agent started.").add(s.UptimeS)
	e.gauge("neighbors", "Links that are up.").add(float64(s.Neighbors))
	e.gauge("announced_prefixes", "Prefixes that this router announces.").add(float64(len(s.Announced)))
	e.gauge("routes", "Prefixes that the mesh leads to.").add(float64(s.Routes))
	e.gauge("kernel_routes", "Routes of hopd in the kernel.").add(float64(s.Kernel.Installed))
	e.gauge("kernel_routes_refused", "Routes that the kernel has refused.").add(float64(s.Kernel.Failed))
	e.counter("kernel_repairs_total", "Routes and neighbour entries found missing or altered.").add(float64(s.Kernel.Repairs))
	e.counter("route_changes_total", "Changes of the next hop to a router, with gains and losses.").add(float64(s.Counters["route_changes"]))
	e.counter("control_sent_bytes_total", "Size of the frames that the agent has sent.").add(float64(s.Counters["bytes_sent"]))
	events := e.counter("events_total", "The other counters of hopd show status.")
	for _, name := range slices.Sorted(maps.Keys(s.Counters)) {
		if name != "route_changes" && name != "bytes_sent" {
			events.add(float64(s.Counters[name]), "event", name)
		}
	}
	airtime := e.counter("control_airtime_seconds_total", "Time for which this router's control frames have held a shared medium, as estimated.")
	budget := e.gauge("control_airtime_budget_ratio", "The share of the time that they may take.")
	for _, a := range s.Airtime {
		airtime.add(a.TotalS, "interface", a.Interface)
		budget.add(a.Budget, "interface", a.Interface)
	}
	up := e.gauge("interface_up", "Whether a configured interface is in use and has a carrier.")
	for _, i := range s.Interfaces {
		up.add(truth(i.State == "up"), "interface", i.Name)
	}
}

func (e *exposition) addLinks(neighbors []control.Neighbor) {
	up := e.gauge("link_up", "Whether a link works both ways: 0 if suspect or one-way.")
	cost := e.gauge("link_cost", "The advertised cost.")
	rtt := e.gauge("link_rtt_seconds", "The recent round-trip time.")
	base := e.gauge("link_base_rtt_seconds", "The round-trip time without load.")
	capacity := e.gauge("link_capacity_bytes_per_second", "What the link can carry.")
	loss := e.gauge("link_loss_ratio", "The share of probes lost, or on a shared medium of hellos.")
	load := e.gauge("link_load_bytes_per_second", "What the link carries.")
	for _, n := range neighbors {
		link := []string{"neighbor", n.Name, "interface", n.Interface, "address", n.Address}
		if up.add(truth(n.State == "up"), link...); n.State == "one-way" {
			continue
		}
		cost.add(float64(n.Cost), link...)
		rtt.add(n.RTTMs/1000, link...)
		base.add(n.BaseRTTMs/1000, link...)
		capacity.add(float64(n.CapacityBps)/8, link...)
		in, out := append([]string{"direction", "in"}, link...), append([]string{"direction", "out"}, link...)
		loss.add(n.LossIn, in...)
		loss.add(n.LossOut, out...)
		load.add(float64(n.LoadInBps)/8, in...)
		load.add(float64(n.LoadOutBps)/8, out...)
	}
}

func (e *exposition) addGateways(gateways []control.Gateway) {
	up := e.gauge("gateway_up", "Whether a gateway's uplink works.")
	share := e.gauge("gateway_share_ratio", "Its share of this router's new flows.")
	capacity := e.gauge("gateway_capacity_bytes_per_second", "What its uplink can carry.")
	utilisation := e.gauge("gateway_utilisation_ratio", "How full its uplink is.")
	seen := map[string]bool{} // a gateway is listed once for each next hop
	for _, g := range gateways {
		labels := []string{"gateway", g.Name, "id", g.ID, "family", g.Family}
		if g.Source.IsValid() {
			labels = append(labels, "source", g.Source.String())
		}
		key := g.ID + g.Family + g.Source.String()
		if share.add(g.Share, labels...); !seen[key] {
			seen[key] = true
			up.add(truth(g.State != "down"), labels...)
			capacity.add(float64(g.CapacityBps)/8, labels...)
			utilisation.add(g.Utilisation, labels...)
		}
	}
}

func (e *exposition) addMessages(messages []control.Message) {
	count := e.gauge("messages", "Messages that hopd show messages lists.")
	size := e.gauge("messages_bytes", "Their size.")
	for _, m := range messages {
		count.add(1, "box", m.Box, "state", m.State)
		size.add(float64(m.Size), "box", m.Box, "state", m.State)
	}
}
