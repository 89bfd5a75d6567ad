package conformance

import (
	"fmt"
	"testing"

	"hopd/internal/lab"
	"hopd/internal/testrig/labtest"
)

// KernelTopology is the mesh that OnKernels builds.
const KernelTopology = "grid:2x3"

// OnKernels runs the suite once with real agents in namespaces, given any HCL
// that the algorithm needs. The package's TestMain must call labtest.Main.
func OnKernels(t *testing.T, p Profile, extra string) {
	mesh := labtest.Build(t, KernelTopology)
	hopd := labtest.Hopd(t)
	// Short timers let a lost router be forgotten within the test's patience.
	hopd.Algorithm, hopd.Extra = p.Algorithm, "hello_interval = \"500ms\"\ndead_time = \"2s\"\n"+extra
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)

	labtest.Check(t, mesh.Links[0].Cut())
	labtest.Reach(t, mesh.Routers...)
	labtest.Check(t, mesh.Links[0].Heal())

	lost, rest := mesh.Routers[0], mesh.Routers[1:]
	lost.Process().Kill()
	for _, end := range lost.Ends {
		labtest.Check(t, end.Link.Cut())
	}
	labtest.Reach(t, rest...)
	labtest.Eventually(t, func() error {
		for _, pair := range lab.Pairs(mesh.Routers...) {
			if path, _ := lab.Follow(pair); pair.To == lost && len(path.Routers) > 1 {
				return fmt.Errorf("%s still has a route: %s", pair, path)
			}
		}
		return nil
	})

	for _, end := range lost.Ends {
		labtest.Check(t, end.Link.Heal())
	}
	labtest.Check(t, lost.Process().Start())
	labtest.Reach(t, mesh.Routers...)
}
