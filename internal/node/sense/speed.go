package sense

import (
	"time"
)

// speedMeter estimates a full frame's time on a link whose driver does not know it, or not always.
type speedMeter struct {
	time   time.Duration // held; 0 while it is unknown, or the cable's driver is right
	source CapacitySource

	samples window
	// refuted means that the latest train of probes contradicted the station's rate.
	refuted bool
}

// credible reports whether a driver's figure is near enough to ours. It knows the bit rate
// exactly, and we do not; but it may be stuck, and knows nothing of what lies behind a cable.
func credible(claimed, measured time.Duration) bool {
	return claimed < 2*measured && measured < 2*claimed
}

// addTrain takes the time that a train of probes gave, and the station's rate if there is one.
func (m *speedMeter) addTrain(frame time.Duration, stationRate uint64) {
	m.refuted = stationRate == 0 || !credible(timeAt(stationRate), frame)
	if !m.refuted {
		frame = timeAt(stationRate)
	}
	if m.source == FromDriver {
		m.source = "" // in doubt from now on
	}
	m.samples.add(max(frame, gigabitTime))
}

// addStation takes the driver's rate under load, when its rate control has data to learn from.
func (m *speedMeter) addStation(rate, carried uint64) {
	if rate == 0 || m.refuted || carried < loadedRate {
		return
	}
	m.samples.add(max(timeAt(max(rate, carried)), gigabitTime))
	if m.samples.count >= surveyTrains {
		m.conclude()
	}
}

// conclude goes by the two quickest samples. The others met a retry, another sender, or a rate that was being tried out.
func (m *speedMeter) conclude() {
	m.source = FromRadio
	if m.refuted {
		m.source = Probed
	}
	// It is the cost that must differ, so jitter on a fast link moves nothing.
	if measured := m.samples.least(2); m.time == 0 || differs(hopTime+m.time, hopTime+measured) {
		m.time = decodeTime(encodeTime(measured))
	}
}
