package main

import (
	"cmp"
	"context"
	"fmt"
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
		Name: "ping", Args: "NODE", MinArgs: 1, MaxArgs: 1, Summary: "Time round trips to a router, by name or ID",
		Help: "It uses the mesh's own frames, so it needs no addresses or kernel routes. It fails if nothing is answered.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			newProber := proberFlags(flags)
			count := flags.IntP("count", "c", 5, "send `N` requests")
			interval := flags.Duration("interval", 200*time.Millisecond, "leave at least `DURATION` between requests")
			return func(args []string) error {
				if *count < 1 {
					return cli.UsageError("--count must be at least 1")
				}
				p, err := newProber(args[0])
				if err != nil {
					return err
				}
				return p.ping(*count, *interval)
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

func (p prober) ping(count int, interval time.Duration) error {
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	var times []float64
	sent := 0
	for sent < count && interrupted.Err() == nil {
		next := time.After(interval)
		e, err := p.echo(p.target.ID, false)
		if err != nil {
			return err
		}
		if sent++; e.Failure != "" {
			fmt.Printf("%s (%s): seq=%d %s\n", words.Printable(cmp.Or(p.target.Name, "router")), p.target.ID, sent, e.Failure)
		} else {
			times = append(times, e.RTTMs)
			fmt.Printf("reply from %s (%s): seq=%d hops=%d time=%.3f ms\n", words.Printable(e.Name), p.target.ID, sent, e.Hops, e.RTTMs)
		}
		if sent < count {
			select {
			case <-next:
			case <-interrupted.Done():
			}
		}
	}
	fmt.Print(pingSummary(sent, times))
	if len(times) == 0 {
		return cli.Exit(1)
	}
	return nil
}

func pingSummary(sent int, times []float64) string {
	n := len(times)
	text := fmt.Sprintf("%d sent, %d received, %.3g%% loss\n", sent, n, 100*float64(sent-n)/float64(max(sent, 1)))
	if n == 0 {
		return text
	}
	slices.Sort(times)
	median, p95 := stats.Median(times), stats.Percentile(times, 95)
	return text + fmt.Sprintf("min %.3f ms, median %.3f ms, p95 %.3f ms, max %.3f ms\n", times[0], median, p95, times[n-1])
}
