package attractor

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"hopd/internal/config"
	"hopd/internal/hclfile"
	"hopd/proto"
)

type settings struct {
	interval time.Duration // the paper's T
	lifetime time.Duration // of a route that nothing confirms

	reduction, fastRecovery, rediscovery, noisy bool

	parameters
}

// Decode reads the attractor block.
func Decode(source config.Source) proto.Settings {
	s := settings{
		interval: 20 * time.Second, reduction: true, fastRecovery: true, rediscovery: true,
		parameters: parameters{beta: 10, gamma: 3, phi: 1 / math.Sqrt2, smoothing: 0.1, decay: 0.1, window: 20},
	}
	b := source.Root.Single("attractor")
	hclfile.Set(b, "interval", &s.interval, hclfile.Duration(100*time.Millisecond, time.Hour))
	s.lifetime = 4 * s.interval
	hclfile.Set(b, "lifetime", &s.lifetime, hclfile.Duration(200*time.Millisecond, 24*time.Hour))
	if s.lifetime < 2*s.interval {
		b.Errorf("lifetime", "routes would expire between control messages; make lifetime at least %s, twice the interval", 2*s.interval)
	}
	hclfile.Set(b, "overhead_reduction", &s.reduction, hclfile.Bool)
	hclfile.Set(b, "fast_recovery", &s.fastRecovery, hclfile.Bool)
	hclfile.Set(b, "rediscovery", &s.rediscovery, hclfile.Bool)
	hclfile.Set(b, "noisy_forwarding", &s.noisy, hclfile.Bool)
	hclfile.Set(b, "beta", &s.beta, number(1, 1000))
	hclfile.Set(b, "gamma", &s.gamma, number(0, 10))
	hclfile.Set(b, "phi", &s.phi, number(0, 10))
	hclfile.Set(b, "smoothing", &s.smoothing, number(0, 1))
	hclfile.Set(b, "decay", &s.decay, number(0, 1))
	hclfile.Set(b, "window", &s.window, hclfile.Integer(1, 100))
	return s
}

func number(low, high float64) hclfile.Parser[float64] {
	return func(text string) (float64, error) {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(v) || v < low || v > high {
			return 0, fmt.Errorf("%q is not a number from %g to %g", text, low, high)
		}
		return v, nil
	}
}
