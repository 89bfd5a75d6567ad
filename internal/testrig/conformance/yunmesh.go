package conformance

import (
	"testing"
	"time"

	"hopd/internal/testrig/labtest"
)

// OnYunMesh carries IP between all pairs of a mesh of fifteen Arduino Yuns,
// in namespaces with default timers, and logs how long after the start that worked.
func OnYunMesh(t *testing.T, p Profile, extra string) {
	mesh := labtest.Build(t, labtest.MeshMap(t, "yun-15"))
	hopd := labtest.Hopd(t)
	hopd.Algorithm, hopd.Extra = p.Algorithm, extra
	start := time.Now()
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)
	t.Logf("all pairs were reached %s after the start; the target is 10s", time.Since(start).Round(time.Millisecond))
}
