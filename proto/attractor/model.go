package attractor

import (
	"math"
	"slices"
	"time"
)

// parameters are the paper's β, γ, φ*, c, D and W.
type parameters struct {
	beta, gamma, phi, smoothing, decay float64
	window                             int
}

// A model is the attractor selection model for one destination.
type model struct {
	activity float64
	state    []float32 // one value for each neighbour, in the router's order
	delays   []uint32  // the feedback window in microseconds, oldest first
}

// measure takes a one-path delay into the activity, by equations 3 and 4.
func (m *model) measure(p *parameters, delay time.Duration) {
	latest := uint32(max(delay.Microseconds(), 1))
	if len(m.delays) == p.window {
		m.delays = slices.Delete(m.delays, 0, 1)
	}
	m.delays = append(m.delays, latest)
	instant := float64(slices.Min(m.delays)) / float64(latest)
	if m.activity <= instant {
		m.activity = instant
	} else {
		m.activity = p.smoothing*instant + (1-p.smoothing)*m.activity
	}
}

// step moves the state values by equation 5. The paper defines them as non-negative.
func (m *model) step(p *parameters, noise func() float64) {
	if len(m.state) == 0 {
		return
	}
	top := float64(slices.Max(m.state))
	synthesis := m.activity * (p.beta*math.Pow(m.activity, p.gamma) + p.phi)
	for j, value := range m.state {
		v := float64(value)
		m.state[j] = float32(max(v+synthesis/(1+(top-v)*(top+v))-m.activity*v+noise(), 0))
	}
}

// establish puts the model in the attractor of one neighbour.
func (m *model) establish(p *parameters, neighbor int) {
	clear(m.state)
	m.state[neighbor], m.activity, m.delays = float32(p.beta), 1, m.delays[:0]
}

// forget leaves the choice to noise, after a failure.
func (m *model) forget() { m.activity, m.delays = 0, m.delays[:0] }

// spread gives the least and the greatest delay in the window.
func (m *model) spread() (least, greatest time.Duration) {
	if len(m.delays) == 0 {
		return 0, 0
	}
	return time.Duration(slices.Min(m.delays)) * time.Microsecond, time.Duration(slices.Max(m.delays)) * time.Microsecond
}
