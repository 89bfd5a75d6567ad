package air

import "math"

// A rate is a modulation, and the signal that a full frame needs to get through with it.
type rate struct {
	bits uint64 // a second
	need float64
}

// rates are 802.11a's. Their needs are fitted to the link table in table_test.go.
var rates = [...]rate{
	{6_000_000, audible},
	{9_000_000, decibels(4.3)},
	{12_000_000, decibels(4.6)},
	{18_000_000, decibels(7.5)},
	{24_000_000, decibels(11)},
	{36_000_000, decibels(14)},
	{48_000_000, decibels(17)},
	{54_000_000, decibels(18)},
}

const (
	// fullFrame is an Ethernet frame at the usual MTU.
	fullFrame = 1514
	// A frame below shortFrame bytes has fewer bits to get wrong, and does with about 1 dB less.
	shortFrame     = 400
	shortFrameNeed = 0.8
)

func decibels(dB float64) float64 { return math.Pow(10, dB/10) }

// needFor is the signal that a frame of the given size needs.
func (r rate) needFor(size int) float64 {
	if size < shortFrame {
		return max(r.need*shortFrameNeed, audible)
	}
	return r.need
}

// capped is the rate on a link that allows at most limit bit/s; 0 is no limit.
func (r rate) capped(limit uint64) rate {
	if limit != 0 {
		r.bits = min(r.bits, limit)
	}
	return r
}
