package attractor_test

import (
	"testing"
	"time"

	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

var profile = conformance.Profile{Algorithm: "attractor", Settle: 60 * time.Second, Withdraw: 90 * time.Second, StatePerRouter: 3}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestOnKernels(t *testing.T) {
	conformance.OnKernels(t, profile, "attractor {\n  interval = \"2s\"\n}\n")
}

func TestOnYunMesh(t *testing.T) { conformance.OnYunMesh(t, profile, "") }
