package distancevector_test

import (
	"testing"

	"hopd/internal/testrig/conformance"
)

func TestOnKernels(t *testing.T) { conformance.OnKernels(t, profile, "") }

func TestOnYunMesh(t *testing.T) { conformance.OnYunMesh(t, profile, "") }
