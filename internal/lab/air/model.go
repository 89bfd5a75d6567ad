// Package air is one radio channel, on which frames cost time. It has no clock
// of its own, so the simulator and the namespace lab share it.
package air

import "time"

// Model says what frames cost, and how radios contend.
type Model struct {
	BroadcastRate, UnicastRate uint64 // bit/s
	// Attempts bounds the tries of a unicast frame. A broadcast has one.
	Attempts int
	// Queue is the number of frames that wait at a radio.
	Queue int
	// Collisions lets a sender that another cannot hear spoil its frames.
	Collisions bool
}

// WiFi is one channel of 802.11n, at a rate that a mesh across roofs reaches.
func WiFi() Model {
	return Model{BroadcastRate: 6_000_000, UnicastRate: 26_000_000, Attempts: 7, Queue: 128, Collisions: true}
}

const (
	// The preamble and the mean backoff; for unicast also the acknowledgement.
	broadcastOverhead = 120 * time.Microsecond
	unicastOverhead   = 170 * time.Microsecond
	// wifiHeader is what 802.11 adds to an Ethernet frame.
	wifiHeader = 24
)

// Frame prices an Ethernet frame of the given size, for one radio or for Everyone.
func (m Model) Frame(to, size int) Frame {
	bits := time.Duration(size+wifiHeader) * 8 * time.Second
	if to == Everyone {
		return Frame{To: to, Attempts: 1, Airtime: broadcastOverhead + bits/time.Duration(m.BroadcastRate)}
	}
	return Frame{To: to, Attempts: m.Attempts, Airtime: unicastOverhead + bits/time.Duration(m.UnicastRate)}
}

// Fading is the outer part of the range, over which a link fades.
const Fading = 0.4

// Reach is the chance that an attempt succeeds at a distance, in units of the range.
func Reach(distance float64) float64 {
	const best = 0.95
	return best * min(max((1-distance)/Fading, 0), 1)
}
