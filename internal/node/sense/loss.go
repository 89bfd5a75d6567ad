package sense

import "math"

// A percent is a share of frames lost.
type percent int

// lossLevels are the answers that an estimator can give. Neighbouring ones
// differ by about as much as some hundred samples can tell apart.
var lossLevels = [...]percent{1, 3, 6, 10, 15, 22, 30, 40, 50, 60, 70, 80, 90}

// Indexes into lossLevels. The first is clean for unicast.
const (
	// cleanBroadcast allows for the collisions that the best of radio links has.
	cleanBroadcast = 2
	halfLost       = 8
)

// Evidence is a logarithm of likelihoods, in integers for routers without an FPU.
type evidence int16

const (
	// nat makes a hypothesis e times as likely as another.
	nat evidence = 256
	// firmEvidence comes by chance about once in a thousand samples. weakEvidence comes once in ten,
	// which is better than being late where links are known to fade.
	firmEvidence, weakEvidence = 7 * nat, 2 * nat
	// A level that is far from the one held needs more, or a few strays in a row would mean the worst.
	stepsPerDoubling = 16
)

var logOf = func() (table [101]evidence) {
	for p := 1; p < len(table); p++ {
		table[p] = evidence(float64(nat) * math.Log(float64(p)))
	}
	return table
}()

// A lossEstimator holds one level until the samples speak for another beyond chance. It runs a
// CUSUM test (Page, 1954) for each, so a large change shows in a few samples and a small one in the end.
type lossEstimator struct {
	level, clean int
	against      [len(lossLevels)]evidence // for each level, over the one held
}

// add takes a frame's fate. Congestion may lose up to the excused share, which does not count against the link.
func (e *lossEstimator) add(lost bool, excused percent) {
	for i := e.clean; i < len(lossLevels); i++ {
		held, other := lossLevels[e.level], lossLevels[i]
		if other > held {
			held += (100 - held) * excused / 100
			other += (100 - other) * excused / 100
		}
		if !lost {
			held, other = 100-held, 100-other
		}
		e.against[i] = min(max(e.against[i]+logOf[other]-logOf[held], 0), 4*firmEvidence)
	}
}

// decide moves to the likeliest level if it has the evidence needed, and reports whether it has moved.
func (e *lossEstimator) decide(needed evidence) bool {
	was, best, lead := e.level, e.level, needed
	for i, score := range e.against {
		if i < was {
			score -= needed / 2 // a false improvement draws traffic into loss
		}
		score -= needed * evidence(max(i-was, was-i)) / stepsPerDoubling
		if score > lead {
			best, lead = i, score
		}
	}
	if best != was {
		*e = lossEstimator{level: best, clean: e.clean}
	}
	return best != was
}

// excuse forgets the evidence that has not yet moved the level.
func (e *lossEstimator) excuse() { clear(e.against[:]) }

// loss is 0 for a clean link.
func (e *lossEstimator) loss() percent {
	if e.level == e.clean {
		return 0
	}
	return lossLevels[e.level]
}

// feared is the worst loss that the samples hint at, proven or not.
func (e *lossEstimator) feared() percent {
	for i := halfLost; i > e.level; i-- {
		if e.against[i] > 2*nat {
			return lossLevels[i]
		}
	}
	return e.loss()
}

func (p percent) ratio() float64 { return float64(p) / 100 }

// runOf is the shortest run of losses whose chance is under one in odds, or the limit.
func runOf(loss percent, odds uint64, limit int) int {
	chance := odds << 16
	for run := 1; run < limit; run++ {
		if chance = chance * uint64(loss) / 100; chance < 1<<16 {
			return run
		}
	}
	return limit
}
