// Package air is one 802.11a channel, on which frames cost time. It has no clock
// of its own, so the simulator and the namespace lab share it.
//
// A link is described by one number, the share of broadcasts that it loses. That
// gives its mean signal (signal.go), about which each frame fades. A faster rate
// needs more signal (rate.go), and each sender has to learn which rate suits each
// neighbour (control.go). Radios take turns with those that they hear (channel.go),
// and spoil the frames of those that they do not (attempt.go).
package air

import "time"

// Model says what frames cost, and how radios contend.
type Model struct {
	BroadcastRate uint64 // bit/s
	// UnicastRate, unless zero, replaces rate control with one rate that reaches as far as a broadcast.
	UnicastRate uint64
	// Attempts bounds the tries of a unicast frame. A broadcast has one.
	Attempts int
	// Queue is the number of frames that wait at a radio.
	Queue int
	// Collisions lets a sender that another does not hear spoil its frames.
	Collisions bool
}

// WiFi has 802.11a's lowest rate for broadcasts, and its default retry limit.
func WiFi() Model {
	return Model{BroadcastRate: rates[0].bits, Attempts: 7, Queue: 128, Collisions: true}
}

// NominalRate is the speed that a radio's interface reports, whatever its links do.
func (m Model) NominalRate() uint64 {
	if m.UnicastRate != 0 {
		return m.UnicastRate
	}
	return 26_000_000 // no cable has this speed, so hopd takes the interface for a radio
}

const (
	// The preamble and the mean backoff; for unicast also the acknowledgement.
	broadcastOverhead = 120 * time.Microsecond
	unicastOverhead   = 170 * time.Microsecond
	// wifiHeader is what 802.11 adds to an Ethernet frame.
	wifiHeader = 24
)

// BroadcastTime is the airtime of a broadcast Ethernet frame of the given size.
func (m Model) BroadcastTime(size int) time.Duration {
	return broadcastOverhead + serialTime(size, m.BroadcastRate)
}

func unicastTime(size int, bitRate uint64) time.Duration {
	return unicastOverhead + serialTime(size, bitRate)
}

func serialTime(size int, bitRate uint64) time.Duration {
	return time.Duration(size+wifiHeader) * 8 * time.Second / time.Duration(bitRate)
}
