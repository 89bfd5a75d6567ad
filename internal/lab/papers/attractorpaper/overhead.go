package attractorpaper

import (
	"math"

	"hopd/proto"
)

// measuredIntervals are averaged, since a deferred timer takes a little longer than one.
const measuredIntervals = 2

// Overhead is what a whole mesh spends in one interval, once it is steady.
type Overhead struct {
	Mode  string `json:"mode"`
	Nodes int    `json:"nodes"`
	// Messages counts each route control and feedback message once.
	Messages float64 `json:"messages"`
	// PaperBytes counts each once too, at the size that section 4.1 gives it on arrival.
	PaperBytes float64 `json:"paper_bytes"`
	// WireBytes counts our own encoding on every link crossed.
	WireBytes float64 `json:"wire_bytes"`
	// StartBytes were on the wire before the first interval, until all pairs had a path.
	StartBytes float64 `json:"start_bytes"`
	// Evaluations counts the runs of equation 5.
	Evaluations float64 `json:"evaluations"`
}

func (m mode) overhead(nodes int, seed uint64) (Overhead, error) {
	g, err := waxman(nodes, seed)
	if err != nil {
		return Overhead{}, err
	}
	r, err := m.start(g, seed)
	if err != nil {
		return Overhead{}, err
	}
	o := Overhead{Mode: m.name, Nodes: nodes, StartBytes: float64(r.wireBytes)}
	r.Run(warmUp)
	before, bytesBefore := r.counters(), r.wireBytes
	r.Run(measuredIntervals * interval)
	after := r.counters()
	rate := func(c proto.Counter) float64 { return (after[c] - before[c]) / measuredIntervals }

	exchanges, relays := rate("attractor_feedback_sent"), rate("attractor_feedback_relayed")
	o.Messages, o.Evaluations = rate("attractor_controls_sent")+exchanges, rate("attractor_evaluations")
	o.WireBytes = float64(r.wireBytes-bytesBefore) / measuredIntervals
	// With H relays, a pair of messages is 4(2H+4) + 4(2H+5) bytes, or 4(H+3) + 4(H+4) unextended.
	o.PaperBytes = 16*relays + 36*exchanges
	if m == paperUnreduced || m == usualUnreduced {
		o.PaperBytes = 8*relays + 28*exchanges
	}
	return o, nil
}

// exponent fits value = a × nodes^k by least squares on the logarithms, and returns k.
func exponent(points []Overhead, value func(Overhead) float64) float64 {
	var sumX, sumY, sumXX, sumXY float64
	for _, p := range points {
		x, y := math.Log(float64(p.Nodes)), math.Log(value(p))
		sumX, sumY, sumXX, sumXY = sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
	}
	n := float64(len(points))
	return (n*sumXY - sumX*sumY) / (n*sumXX - sumX*sumX)
}
