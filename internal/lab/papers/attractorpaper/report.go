package attractorpaper

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
)

// Write prints the results as tables, each with the paper's figures under it.
func (r Results) Write(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if len(r.Reduction) > 0 {
		r.writeReduction(w)
	}
	if len(r.Failure) > 0 {
		r.writeFailure(w, "Reachability after a failure", func(s Sample) float64 { return s.Reachability })
		for _, f := range r.Failure {
			low := f.lowest()
			fmt.Fprintf(w, "Lowest for %s: %.3f at %g s, over %d pairs.\n", f.Mode, low.Reachability, low.Seconds, f.Pairs)
		}
		fmt.Fprint(w, "The paper: lowest 0.931 at about 750 s, with fast recovery.\n"+
			"Interpreted: only a report that came by the present next hop rewards it, which the paper does not say.\n\n")
		r.writeFailure(w, "Hops more than the shortest path", func(s Sample) float64 { return s.Stretch })
		fmt.Fprint(w, "The paper: 0.82, falling to 0.56.\n\n")
	}
	if len(r.Growth) > 0 {
		r.writeGrowth(w)
	}
	return w.Flush()
}

func (r Recovery) lowest() Sample {
	return slices.MinFunc(r.Samples, func(a, b Sample) int { return cmp.Compare(a.Reachability, b.Reachability) })
}

func (r Results) writeReduction(w io.Writer) {
	fmt.Fprintf(w, "Overhead of %d nodes in one interval\nMODE\tMESSAGES\tkB AS IN THE PAPER\tkB ON THE WIRE\n", r.Reduction[0].Nodes)
	for both := range slices.Chunk(r.Reduction, 2) {
		for _, o := range both {
			fmt.Fprintf(w, "%s\t%.0f\t%.0f\t%.0f\n", o.Mode, o.Messages, o.PaperBytes/1000, o.WireBytes/1000)
		}
		saved := func(without, with float64) float64 { return 100 * (1 - with/without) }
		a, b := both[0], both[1]
		fmt.Fprintf(w, "  saved\t%.0f%%\t%.0f%%\t%.0f%%\n", saved(a.Messages, b.Messages), saved(a.PaperBytes, b.PaperBytes), saved(a.WireBytes, b.WireBytes))
	}
	fmt.Fprint(w, "The paper: 236 kB without and 107 kB with; 68% of messages and 55% of bytes saved.\n\n")
}

func (r Results) writeFailure(w io.Writer, title string, value func(Sample) float64) {
	fmt.Fprintf(w, "%s\nSECONDS", title)
	for _, f := range r.Failure {
		fmt.Fprintf(w, "\t%s", f.Mode)
	}
	samples := r.Failure[0].Samples
	for k, s := range samples {
		if k < len(samples)-1 && !slices.Contains([]float64{1, 10, 100, 250, 500, 750, 1000, 2000, 5000}, s.Seconds) {
			continue
		}
		fmt.Fprintf(w, "\n%g", s.Seconds)
		for _, f := range r.Failure {
			fmt.Fprintf(w, "\t%.3f", value(f.Samples[k]))
		}
	}
	fmt.Fprintln(w)
}

func (r Results) writeGrowth(w io.Writer) {
	fmt.Fprint(w, "Growth of the paper's mode in one interval, and link-state on the same graphs\n"+
		"NODES\tEVALUATIONS A NODE\tkB AS IN THE PAPER\tkB ON THE WIRE\tLINK-STATE kB, WHOLE EXCHANGE\tLINK-STATE kB, STEADY\n")
	perNode := func(o Overhead) float64 { return o.Evaluations / float64(o.Nodes) }
	for i, o := range r.Growth {
		rival := r.LinkState[i]
		fmt.Fprintf(w, "%d\t%.0f\t%.0f\t%.0f\t%.0f\t%.0f\n", o.Nodes, perNode(o), o.PaperBytes/1000, o.WireBytes/1000, rival.StartBytes/1000, rival.WireBytes/1000)
	}
	fmt.Fprintf(w, "fit\tN^%.2f\tN^%.2f\tN^%.2f\tN^%.2f\n", exponent(r.Growth, perNode),
		exponent(r.Growth, func(o Overhead) float64 { return o.PaperBytes }),
		exponent(r.Growth, func(o Overhead) float64 { return o.WireBytes }),
		exponent(r.LinkState, func(o Overhead) float64 { return o.StartBytes }))
	fmt.Fprintln(w, "The paper: evaluations grow as N^1.3 and bytes as N^2, at a sixth of OSPF's whole exchange.")
}
