package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"hopd/internal/base/cli"
	"hopd/internal/base/words"
	"hopd/internal/host/control"
	"hopd/internal/host/logging"
)

func init() {
	program.Add(cli.Command{
		Name: "events", Summary: "Follow the agent's events as they happen",
		Help: "Prints what the agent logs, whatever the log's level, and each change of next hop, until interrupted.",
		Flags: func(flags *pflag.FlagSet) func([]string) error {
			socket, asJSON := socketFlag(flags), flags.Bool("json", false, "print one JSON object a line")
			debug := flags.Bool("debug", false, "include the events of level debug")
			return func([]string) error {
				var started time.Time // of the agent, by this program's clock
				return control.FollowEvents.Stream(context.Background(), socket(), control.None{}, func(e control.Event) error {
					uptime := time.Duration(e.UptimeS * float64(time.Second))
					if started.IsZero() {
						started = time.Now().Add(-uptime)
					}
					switch {
					case e.Level == string(logging.Debug) && !*debug:
						return nil
					case *asJSON:
						return writeJSON(e, "")
					}
					_, err := fmt.Printf("%s %-7s %-16s %s\n", started.Add(uptime).Format("15:04:05.000"), e.Level, e.Kind, words.Printable(e.Message))
					return err
				})
			}
		},
	})
}
