package babel_test

import (
	"flag"
	"testing"

	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "4") // a default: the labs mostly wait for timers
	labtest.Main(m)
}

// A destination has a route through each neighbour, and a source for each recent start of its router.
var profile = conformance.Profile{Algorithm: "babel", StatePerRouter: 16}

func TestConformance(t *testing.T) { conformance.Simulate(t, profile) }
func TestOnKernels(t *testing.T)   { conformance.OnKernels(t, profile, "") }
