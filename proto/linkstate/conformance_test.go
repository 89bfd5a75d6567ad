package linkstate_test

import (
	"testing"
	"time"

	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

var profile = conformance.Profile{Algorithm: "link-state", Settle: 40 * time.Second, Withdraw: 25 * time.Second, StatePerRouter: 1}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestOnKernels(t *testing.T) { conformance.OnKernels(t, profile, "") }
