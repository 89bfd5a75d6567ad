package gateway

// maxRatio stands in for the difference ratio against a path of no quality at all.
const maxRatio = 100

// A selector is the paper's Algorithms 3.1 and 3.2, for one gateway.
type selector struct {
	probability float64
	window      []incident // oldest first
}

type incident struct {
	ratio    float64 // DR; zero if the paths were equally good
	switched bool
}

// step takes one incident, and reports whether the best path is to be used
// instead of the shortest. coin is uniform in [0, 1).
func (s *selector) step(c Settings, shortest, best, coin float64) bool {
	if excess := len(s.window) + 1 - c.Window; excess > 0 {
		s.window = append(s.window[:0], s.window[excess:]...)
	}
	s.window = append(s.window, incident{})
	if best <= shortest {
		return false
	}
	now := &s.window[len(s.window)-1]
	if now.ratio = maxRatio; best < shortest*(1+maxRatio) {
		now.ratio = (best - shortest) / shortest
	}
	if ratio, frequency := s.averages(); frequency <= ratio*c.Threshold {
		s.probability = min(s.probability+c.Step, 1)
	} else {
		s.probability = max(s.probability-c.Step, 0)
	}
	now.switched = coin < s.probability
	return now.switched
}

// averages sums the window afresh. The paper's running totals would gather rounding errors.
func (s *selector) averages() (ratio, frequency float64) {
	var differences, switches int
	for _, i := range s.window {
		if i.ratio > 0 {
			differences++
			ratio += i.ratio
		}
		if i.switched {
			switches++
		}
	}
	return ratio / float64(max(differences, 1)), float64(switches) / float64(len(s.window))
}
