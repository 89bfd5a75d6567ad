package main

import (
	"os"
	"path/filepath"
	"testing"

	"hopd/internal/testrig/labtest"
)

func TestClientsFindTheSocketThatTheFileNames(t *testing.T) {
	dir := t.TempDir()
	file, named, usual := filepath.Join(dir, "hopd.hcl"), filepath.Join(dir, "named"), filepath.Join(dir, "usual")
	for _, step := range []struct{ create, text, want string }{
		{file, "", usual},
		{file, "socket = \"named\"\nalgorithm = \"mistaken\"", named},
		{usual, "", usual},
		{named, "", named},
	} {
		labtest.Check(t, os.WriteFile(step.create, []byte(step.text), 0o600))
		if got := configuredSocket(file, usual); got != step.want {
			t.Errorf("after %+v: %s", step, got)
		}
	}
}
