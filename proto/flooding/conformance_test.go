package flooding_test

import (
	"testing"
	"time"

	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// The state is the last half minute's floods, so it follows the suite's traffic.
var profile = conformance.Profile{Algorithm: "flooding", Settle: 40 * time.Second, StatePerRouter: 150, OnDemand: true}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestOnKernels(t *testing.T) {
	t.Parallel()
	conformance.OnKernels(t, profile, "")
}

func TestOnYunMesh(t *testing.T) { conformance.OnYunMesh(t, profile, "") }
