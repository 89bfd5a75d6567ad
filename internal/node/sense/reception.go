package sense

import (
	"math"
	"math/bits"
)

// whole is a delivery ratio of 1. They travel, and are kept, in 255ths.
const whole = 255

// reception records which of a neighbour's latest hellos arrived.
type reception struct {
	heard   uint64 // bit 0 is the newest
	samples int
}

const receptionWindow = 64

// after returns the record with some hellos missed.
func (r reception) after(missed int) reception {
	return reception{r.heard << missed, min(r.samples+missed, receptionWindow)}
}

func (r *reception) add(missed int) {
	*r = r.after(missed + 1)
	r.heard |= 1
}

func (r reception) heardOf(latest int) int {
	return bits.OnesCount64(r.heard << (receptionWindow - latest))
}

// logScale keeps the test below in integers, for routers without an FPU.
const logScale = 256

var logOf = func() (table [whole + 1]int) {
	for n := 1; n < len(table); n++ {
		table[n] = int(logScale * math.Log(float64(n)))
	}
	return table
}()

// cleanDelivery is what the best of radio links manages. It is reported as
// whole, as is anything near it, so that strays move no cost.
const (
	cleanDelivery = whole * 94 / 100
	nearlyClean   = whole * 85 / 100
	leastDelivery = whole / 16
)

// doubt is how ill a delivery ratio explains the latest hellos. It is the G
// statistic, which chance takes past 7 once in a hundred, and past 20 once in 100,000.
func (r reception) doubt(delivery, latest int) int {
	delivery = min(delivery, cleanDelivery)
	heard := r.heardOf(latest)
	missed := latest - heard
	if delivery == cleanDelivery && heard*whole >= latest*nearlyClean {
		return 0
	}
	return 2 * (heard*(logOf[heard]-logOf[latest]-logOf[delivery]+logOf[whole]) +
		missed*(logOf[missed]-logOf[latest]-logOf[whole-delivery]+logOf[whole])) / logScale
}

// challenge finds the latest stretch that speaks most against a delivery ratio.
func (r reception) challenge(delivery int) (latest, doubt int) {
	for _, n := range [...]int{3, 4, 6, 8, 12, 16, 24, 32, 48, receptionWindow} {
		n = min(n, r.samples)
		if d := r.doubt(delivery, n); d >= doubt {
			latest, doubt = n, d
		}
	}
	return latest, doubt
}

// changed reports whether the latest hellos fared far better or worse than those before them.
func (r reception) changed(latest int) bool {
	earlier := reception{r.heard >> latest, r.samples - latest}
	gap := earlier.delivery(earlier.samples) - r.delivery(latest)
	return max(gap, -gap) >= whole*2/5
}

// delivery estimates from the latest hellos, and leans towards a half while they are few.
func (r reception) delivery(latest int) int {
	d := (2*r.heardOf(latest) + 1) * whole / (2*latest + 2)
	if d >= nearlyClean {
		return whole
	}
	return max(d, leastDelivery)
}
