package static_test

import (
	"fmt"
	"testing"

	"hopd/internal/config/topology"
	"hopd/internal/testrig/conformance"
	"hopd/internal/testrig/labtest"
)

func TestOnKernels(t *testing.T) {
	g, err := topology.Load(conformance.KernelTopology, 0)
	labtest.Check(t, err)
	conformance.OnKernels(t, profile(t), fmt.Sprintf("topology = %q", writeGraph(t, tableOf(t, g))))
}

func TestOnYunMesh(t *testing.T) {
	path := labtest.MeshMap(t, "yun-15")
	conformance.OnYunMesh(t, profile(t), fmt.Sprintf("topology = %q", path))
}
