package labtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// MeshMap returns the absolute path of a real mesh's map, such as "aachen", or
// skips the test. The maps lie beside the repository.
func MeshMap(t testing.TB, name string) string {
	t.Helper()
	module, err := exec.Command("go", "env", "GOMOD").Output()
	Check(t, err)
	path := filepath.Join(filepath.Dir(strings.TrimSpace(string(module))), "../shared/topologies", name+".json")
	if _, err := os.Stat(path); err != nil {
		t.Skip(err)
	}
	return path
}
