package fib

import (
	"maps"
	"testing"
)

// Plain multipath would move flows whenever a weight changed.
func TestPinnedRouteHasOneHopWithoutResilientGroups(t *testing.T) {
	for _, release := range []string{"3.3.8", "5.10.0"} {
		pinned, plain := newRig(newFakeKernel(), defaults, release), newRig(newFakeKernel(), defaults, release)
		state := both(via(1, 1), via(1, 2))
		state.Routes[0].Pinned, state.Routes[1].Pinned = true, true
		pinned.set(state)
		plain.set(both(via(1, 1)))
		if got := pinned.forwarding(); pinned.status().Pins || len(got) != 2 || !maps.Equal(got, plain.forwarding()) {
			t.Errorf("Linux %s has %v, and status %+v", release, got, pinned.status())
		}
	}
	if featuresOf("5.12.19", true).resilient || !featuresOf("5.13.0", true).resilient {
		t.Error("resilient groups came with Linux 5.13")
	}
}
