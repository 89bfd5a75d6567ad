package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/stats"
	"hopd/internal/base/words"
	"hopd/internal/host/control"
)

func init() {
	program.Add(cli.Command{
		Name: "ping", Args: "NODE", MinArgs: 1, MaxArgs: 1, Summary: "Time round trips to a router, by name, ID or address",
		Help: "It uses the mesh's own frames, so it needs no addresses or kernel routes. It fails if nothing is answered.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			newProber := proberFlags(flags)
			count := flags.IntP("count", "c", 5, "send `N` requests")
			interval := flags.DurationP("interval", "i", 200*time.Millisecond, "leave at least `DURATION` between requests")
			asJSON := flags.Bool("json", false, "print one JSON object at the end")
			return func(args []string) error {
				if *count < 1 {
					return cli.UsageError("--count must be at least 1")
				}
				if *interval < 0 {
					return cli.UsageError("--interval cannot be negative")
				}
				p, err := newProber(args[0])
				if err != nil {
					return err
				}
				return p.ping(*count, *interval, *asJSON)
			}
		},
	})
}

// A prober sends echo requests through the agent.
type prober struct {
	socket  string
	timeout time.Duration
	target  control.Router
}

func proberFlags(flags *pflag.FlagSet) func(nameOrID string) (prober, error) {
	socket, timeout := socketFlag(flags), flags.Duration("timeout", 2*time.Second, "wait `DURATION` for each reply")
	return func(nameOrID string) (prober, error) {
		if *timeout <= 0 || *timeout > control.MaxEchoTimeout {
			return prober{}, cli.UsageError(fmt.Sprintf("--timeout must be above 0 and at most %s", control.MaxEchoTimeout))
		}
		target, err := control.FindRouter.Call(socket(), nameOrID)
		return prober{socket(), *timeout, target}, err
	}
}

func (p prober) echo(id string, traced bool) (control.Echo, error) {
	return control.SendEcho.Call(p.socket, control.EchoQuery{ID: id, Traced: traced, Timeout: p.timeout})
}

// pingReport is what ping --json prints.
type pingReport struct {
	control.Router
	Sent     int         `json:"sent"`
	Received int         `json:"received"`
	Loss     float64     `json:"loss"`
	RTT      *roundTrips `json:"rtt_ms,omitempty"`
	Replies  []pingReply `json:"replies"`
}

type roundTrips struct {
	Min    float64 `json:"min"`
	Median float64 `json:"median"`
	P95    float64 `json:"p95"`
	Max    float64 `json:"max"`
}

type pingReply struct {
	Seq     int      `json:"seq"`
	Hops    *int     `json:"hops,omitempty"`
	RTTMs   *float64 `json:"rtt_ms,omitempty"`
	Failure string   `json:"failure,omitempty"`
}

func (p prober) ping(count int, interval time.Duration, asJSON bool) error {
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	report := pingReport{Router: p.target, Replies: []pingReply{}}
	for report.Sent < count && interrupted.Err() == nil {
		next := time.After(interval)
		e, err := p.echo(p.target.ID, false)
		if err != nil {
			return err
		}
		if line := report.add(e); !asJSON {
			fmt.Println(line)
		}
		if report.Sent < count {
			select {
			case <-next:
			case <-interrupted.Done():
			}
		}
	}
	report.sumUp()
	err := present(report, asJSON, printPingSummary)
	if err == nil && report.Received == 0 {
		return cli.Exit(1)
	}
	return err
}

// add records one request's outcome, and returns it as a line.
func (r *pingReport) add(e control.Echo) string {
	r.Sent++
	r.Name = cmp.Or(e.Name, r.Name)
	who := fmt.Sprintf("%s (%s): seq=%d", words.Printable(cmp.Or(r.Name, "router")), r.ID, r.Sent)
	if e.Failure != "" {
		r.Replies = append(r.Replies, pingReply{Seq: r.Sent, Failure: e.Failure})
		return who + " " + e.Failure
	}
	r.Replies = append(r.Replies, pingReply{Seq: r.Sent, Hops: &e.Hops, RTTMs: &e.RTTMs})
	return fmt.Sprintf("reply from %s hops=%d time=%.3f ms", who, e.Hops, e.RTTMs)
}

func (r *pingReport) sumUp() {
	var times []float64
	for _, reply := range r.Replies {
		if reply.RTTMs != nil {
			times = append(times, *reply.RTTMs)
		}
	}
	r.Received, r.Loss = len(times), float64(r.Sent-len(times))/float64(max(r.Sent, 1))
	if slices.Sort(times); len(times) > 0 {
		r.RTT = &roundTrips{times[0], stats.Median(times), stats.Percentile(times, 95), times[len(times)-1]}
	}
}

func printPingSummary(out io.Writer, r pingReport) {
	fmt.Fprintf(out, "%d sent, %d received, %.3g%% loss\n", r.Sent, r.Received, 100*r.Loss)
	if t := r.RTT; t != nil {
		fmt.Fprintf(out, "min %.3f ms, median %.3f ms, p95 %.3f ms, max %.3f ms\n", t.Min, t.Median, t.P95, t.Max)
	}
}
