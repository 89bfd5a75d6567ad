package distancevector_test

import (
	"testing"
	"time"

	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// A router holds each destination, and at most one offer for it from each of a dozen neighbours.
var profile = conformance.Profile{Algorithm: "distance-vector", Settle: 40 * time.Second, Withdraw: 25 * time.Second, StatePerRouter: 12}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }

func TestLabReport(t *testing.T) { conformance.LabReportRoutes(t, profile) }
