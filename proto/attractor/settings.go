package attractor

import (
	"math"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/proto"
)

type settings struct {
	interval time.Duration // the paper's T
	lifetime time.Duration // of a route that nothing confirms

	reduction, fastRecovery, rediscovery, noisy bool
	rewardNextHopOnly                           bool // the default mode always does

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
	hclfile.Set(b, "reward_next_hop_only", &s.rewardNextHopOnly, hclfile.Bool)
	hclfile.Set(b, "beta", &s.beta, hclfile.Number(1, 1000))
	hclfile.Set(b, "gamma", &s.gamma, hclfile.Number(0, 10))
	hclfile.Set(b, "phi", &s.phi, hclfile.Number(0, 10))
	hclfile.Set(b, "smoothing", &s.smoothing, hclfile.Number(0, 1))
	hclfile.Set(b, "decay", &s.decay, hclfile.Number(0, 1))
	hclfile.Set(b, "window", &s.window, hclfile.Integer(1, 100))
	return s
}
