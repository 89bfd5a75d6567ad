package labtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"hopd/internal/lab"
)

// lastRelease is the commit of hopd 0.2.0, with which this version must mesh.
const lastRelease = "a85f648"

// Released returns hopd 0.2.0, built from the history. Without that, as in a
// source archive, it skips the test.
func Released(t testing.TB) lab.Hopd {
	t.Helper()
	binary, err := buildRelease()
	Require(t, err)
	return lab.Hopd{Binary: binary}
}

var buildRelease = sync.OnceValues(func() (string, error) {
	if !entered {
		return "", errUnavailable
	}
	// -trimpath lets the build cache serve every test binary, whatever its directory.
	const script = `set -e; mkdir "$2"; git -C "$(git rev-parse --show-toplevel)" archive -o "$2/source.tar" "$1"
		cd "$2"; tar -xf source.tar; go build -trimpath -buildvcs=false -ldflags='-s -w' -o hopd ./cmd/hopd`
	dir := filepath.Join(buildDir, lastRelease)
	build := exec.Command("sh", "-c", script, "sh", lastRelease, dir)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building hopd 0.2.0 from the history: %w\n%s", err, output)
	}
	return filepath.Join(dir, "hopd"), nil
})
