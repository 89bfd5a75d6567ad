package attractor_test

import (
	"os"
	"testing"
	"time"

	"hopd/internal/conformance"
	"hopd/internal/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

var profile = conformance.Profile{Algorithm: "attractor", Settle: 60 * time.Second, Withdraw: 90 * time.Second, StatePerRouter: 3}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestOnKernels(t *testing.T) {
	conformance.OnKernels(t, profile, "attractor {\n  interval = \"2s\"\n}\n")
}

func TestAllPairsOfTheYunTestbedCarryIP(t *testing.T) {
	const file = "../../../shared/topologies/yun-15.json"
	if _, err := os.Stat(file); err != nil {
		t.Skip(err)
	}
	mesh, hopd := labtest.Build(t, file), labtest.Hopd(t)
	hopd.Algorithm = profile.Algorithm
	start := time.Now()
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)
	t.Logf("all pairs carried IP %s after the first start; the target is 10s", time.Since(start).Round(time.Millisecond))
}
