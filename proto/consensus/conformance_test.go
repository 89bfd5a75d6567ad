package consensus_test

import (
	"testing"
	"time"

	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// The state is mostly the last 25 seconds' searches, so it follows the suite's traffic.
var profile = conformance.Profile{Algorithm: "consensus", Settle: 40 * time.Second, StatePerRouter: 40, OnDemand: true}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestOnKernels(t *testing.T) { conformance.OnKernels(t, profile, "") }
