//go:build platforms

package platforms

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"hopd/internal/testrig/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

// host runs a shell script on this machine, with arguments from $1.
func host(t *testing.T, script string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "bash", append([]string{"-eo", "pipefail", "-c", script, "bash"}, args...)...)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
}

// dist builds an architecture's package as a user would.
func dist(t *testing.T, architecture, extension string) string {
	t.Helper()
	dir := t.TempDir()
	host(t, `make -C ../../.. dist ARCH="$1" DIST="$2"`, architecture, dir)
	found, _ := filepath.Glob(filepath.Join(dir, "hopd_*."+extension))
	if len(found) != 1 {
		t.Fatalf("make dist wrote %v", found)
	}
	return found[0]
}

func buildGuest(t *testing.T, goarch, path string) {
	t.Helper()
	host(t, `CGO_ENABLED=0 GOFIPS140=v1.0.0 GOARCH=$1 GOMIPS=softfloat go build -tags platforms -trimpath -ldflags '-s -w' -o "$2" ./guest`, goarch, path)
}

// prepared names a file that rigs/prepare.sh has made.
func prepared(t *testing.T, name string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	labtest.Check(t, err)
	path := filepath.Join(cache, "hopd", "platforms", name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v; run make test-platforms", err)
	}
	return path
}

// initrd appends a directory's files to the given archives.
func initrd(t *testing.T, dir string, archives ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "initrd")
	host(t, `cd "$1"; { cat /dev/null "${@:3}"; find . | cpio --quiet -o -H newc; } >"$2"`, append([]string{dir, path}, archives...)...)
	return path
}
