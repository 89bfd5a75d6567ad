package conformance

import (
	"os"
	"testing"
	"time"

	"hopd/internal/lab/labtest"
)

// YunMeshFile is a map of fifteen Arduino Yuns, as a test in proto/NAME finds it.
const YunMeshFile = "../../../shared/topologies/yun-15.json"

// OnYunMesh carries IP between all pairs of that mesh in namespaces, with
// default timers, and logs how long after the start that worked.
func OnYunMesh(t *testing.T, p Profile, extra string) {
	if _, err := os.Stat(YunMeshFile); err != nil {
		t.Skip(err)
	}
	mesh := labtest.Build(t, YunMeshFile)
	hopd := labtest.Hopd(t)
	hopd.Algorithm, hopd.Extra = p.Algorithm, extra
	start := time.Now()
	labtest.Check(t, mesh.StartAll(hopd))
	labtest.Reach(t, mesh.Routers...)
	t.Logf("all pairs were reached %s after the start; the target is 10s", time.Since(start).Round(time.Millisecond))
}
