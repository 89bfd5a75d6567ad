package cluster_test

import (
	"testing"
	"time"

	"hopd/internal/config"
	"hopd/internal/config/topology"
	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
	"hopd/internal/testrig/simtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// Most of the state is the last seconds' message numbers, so it follows the suite's traffic.
var profile = conformance.Profile{Algorithm: "cluster", Settle: 40 * time.Second, StatePerRouter: 100, OnDemand: true}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestConformanceOfSmallClustersWithRelay(t *testing.T) {
	p, settings := profile, simtest.Config(t, clusterBlock("radius = 1\nbetween_heads = \"relay\"")).Settings
	p.Configure = func(_ *topology.Graph, c *config.Config) { c.Settings = settings }
	conformance.Simulate(t, p)
}

func TestOnKernels(t *testing.T) {
	t.Parallel()
	conformance.OnKernels(t, profile, "")
}

func TestOnYunMesh(t *testing.T) { conformance.OnYunMesh(t, profile, "") }
