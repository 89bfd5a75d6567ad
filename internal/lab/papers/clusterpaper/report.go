package clusterpaper

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"hopd/internal/base/stats"
)

const none = "-"

func percent(part, whole uint64) string {
	if whole == 0 {
		return none
	}
	return fmt.Sprintf("%.1f%%", 100*float64(part)/float64(whole))
}

// spread gives the median and the 95th percentile.
func spread(samples []time.Duration) string {
	if len(samples) == 0 {
		return none
	}
	return fmt.Sprintf("%.1f / %.1f", stats.Median(samples).Seconds()*1000, stats.Percentile(samples, 95).Seconds()*1000)
}

// Write prints our figures, and the paper's below them.
func Write(out io.Writer, results []Result) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "DATAGRAMS\tTRIES\tSENT\tDELIVERED\tOVER A HIGHWAY\tROUND TRIP MS (P50 / P95)\tDIRECT\tWITHIN\tBETWEEN")
	for _, r := range results {
		named := r.Direct + r.Within + r.Between
		fmt.Fprintf(w, "%s\t%d\t%d\t%s\t%s\t%s\t%s\t%s\t%s\n", r.Name, r.Tries, r.Sent, percent(r.Total, uint64(r.Sent)),
			percent(r.HighwayReceived, r.HighwaySent), spread(r.RoundTrips), percent(r.Direct, named), percent(r.Within, named), percent(r.Between, named))
	}
	fmt.Fprintln(w, "the paper's clusters\t-\t-\t95-98% within one\t50-70%\t-\t30%\t5-7%\t-")
	fmt.Fprintln(w, "the paper's DSDV\t-\t-\t30%\t-\t-\t-\t-\t-")
	fmt.Fprintln(w, "\nIP PACKETS\tTRIES\tDELIVERED\tONE WAY MS (P50 / P95)\tHOPS\tA ROUTER'S CONTROL B/S\tAIRTIME")
	for _, r := range results {
		fmt.Fprintf(w, "%s\t%d\t%s\t%s\t%.2f\t%.0f\t%.3f%%\n", r.Name, r.Tries, percent(uint64(len(r.PacketDelays)), uint64(r.Sent)), spread(r.PacketDelays),
			float64(r.PacketHops)/float64(max(len(r.PacketDelays), 1)), float64(r.ControlBytes)/r.RouterTime.Seconds(),
			100*r.ControlAirtime.Seconds()/r.RouterTime.Seconds())
	}
	fmt.Fprintln(w, "\nTRIES are the radio's, at each unicast frame. Plain \"highways\" adds ten retries of its own, which no other row has.")
	fmt.Fprintln(w, "DELIVERED counts a datagram once. OVER A HIGHWAY counts every copy, so with retries it is an upper bound.")
	return w.Flush()
}
