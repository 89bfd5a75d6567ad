package cluster

import (
	"time"

	"hopd/internal/config"
	"hopd/internal/config/hclfile"
	"hopd/proto"
)

// strategy is how heads talk to each other.
type strategy string

const (
	byHighways strategy = "highways"
	byRelay    strategy = "relay"
)

const maxRadius = 2

type settings struct {
	radius                           uint8 // the paper's k
	between                          strategy
	discoveryWindow, candidacyWindow time.Duration
	retries                          uint8
}

var defaults = settings{
	radius: maxRadius, between: byHighways, retries: 10,
	discoveryWindow: 50 * time.Millisecond, candidacyWindow: 250 * time.Millisecond,
}

// Decode reads the cluster block.
func Decode(source config.Source) proto.Settings {
	s, block := defaults, source.Root.Single("cluster")
	hclfile.Set(block, "radius", &s.radius, hclfile.Integer[uint8](1, maxRadius))
	hclfile.Set(block, "between_heads", &s.between, hclfile.OneOf(byHighways, byRelay))
	hclfile.Set(block, "discovery_window", &s.discoveryWindow, hclfile.Duration(time.Millisecond, 10*time.Second))
	hclfile.Set(block, "candidacy_window", &s.candidacyWindow, hclfile.Duration(time.Millisecond, 10*time.Second))
	hclfile.Set(block, "retries", &s.retries, hclfile.Integer[uint8](0, 15))
	return s
}
