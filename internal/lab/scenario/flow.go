package scenario

import (
	"time"

	"hopd/internal/base/units"
	"hopd/internal/config/hclfile"
)

const (
	// A packet holds its number behind the IP and UDP headers, and is not fragmented.
	minPacket, maxPacket = 64, 1500
	shortestGap          = 10 * time.Microsecond
)

// Pair is a direction of traffic between two nodes.
type Pair struct{ From, To int }

// Flow is UDP at a constant rate.
type Flow struct {
	Pair
	Start, End time.Duration
	Interval   time.Duration
	Size       int // bytes of IP packet
}

func (d *decoder) decodeFlows(root *hclfile.Block) {
	for _, b := range root.Repeated("flow") {
		span := d.decodeSpan(b, d.Warmup)
		f := Flow{Start: span.start, End: span.end, Interval: 20 * time.Millisecond, Size: 200}
		require(b, "from", "to")
		hasFrom := hclfile.Set(b, "from", &f.From, d.parseNode)
		if hclfile.Set(b, "to", &f.To, d.parseNode) && hasFrom && d.graph != nil && f.From == f.To {
			b.Errorf("to", "to: a flow needs two different nodes")
		}
		hclfile.Set(b, "size", &f.Size, hclfile.Integer(minPacket, maxPacket))
		hclfile.Set(b, "interval", &f.Interval, hclfile.Duration(shortestGap, maxDuration))
		var rate uint64
		if hclfile.Set(b, "rate", &rate, units.ParseRate) {
			f.Interval = time.Duration(uint64(f.Size) * 8 * uint64(time.Second) / max(rate, 1))
			if b.Has("interval") {
				b.Errorf("rate", "give rate or interval, not both")
			} else if f.Interval < shortestGap {
				b.Errorf("rate", "rate: that is over %d packets a second; lower it, or raise size", time.Second/shortestGap)
			}
		}
		d.Flows = append(d.Flows, f)
	}
}
