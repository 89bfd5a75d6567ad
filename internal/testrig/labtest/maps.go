package labtest

import (
	"os"
	"path/filepath"
	"testing"
)

// MeshMap returns the absolute path of a real mesh's map, such as "aachen", or
// skips the test. The maps lie beside the repository, which is two folders above the test's.
func MeshMap(t testing.TB, name string) string {
	t.Helper()
	path, err := filepath.Abs("../../../shared/topologies/" + name + ".json")
	Check(t, err)
	if _, err := os.Stat(path); err != nil {
		t.Skip(err)
	}
	return path
}
