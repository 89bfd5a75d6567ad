package storefile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hopd/internal/node/messages"
)

func open(t *testing.T, dir, want string) *File {
	t.Helper()
	f, content, err := Open(dir)
	if err != nil || string(content) != want {
		t.Fatalf("got %q (%v), want %q", content, err, want)
	}
	t.Cleanup(f.Close)
	return f
}

func save(f *File, offset int, data string) error {
	return f.Save(messages.Write{Offset: offset, Data: []byte(data)})
}

func TestWritesReplaceTheTail(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	f := open(t, dir, "")
	if _, err := os.Stat(dir); err == nil {
		t.Error("opening has created something")
	}
	if err := errors.Join(save(f, 0, "old"), save(f, 0, "head"), save(f, 4, " and a torn tail"), save(f, 4, "!")); err != nil {
		t.Fatal(err)
	}
	f.Close()
	f = open(t, dir, "head!")
	for _, spoil := range []func(string) error{func(path string) error { return os.Truncate(path, 2) }, os.Remove} {
		if err := errors.Join(spoil(f.path), save(f, 5, "?")); !errors.Is(err, messages.ErrUncertain) {
			t.Errorf("appending to a spoilt file: %v", err)
		}
	}
}

func TestTwoAgentsCannotShareAStore(t *testing.T) {
	dir := t.TempDir()
	first, second := open(t, dir, ""), open(t, dir, "")
	if err := save(first, 0, "first"); err != nil {
		t.Fatal(err)
	}
	_, _, whileOpen := Open(dir)
	whileLocked := save(second, 0, "second")
	first.Close()
	for _, err := range []error{whileOpen, whileLocked, save(second, 0, "second")} {
		if err == nil || !strings.Contains(err.Error(), "another agent") {
			t.Errorf("got %v", err)
		}
	}
	open(t, dir, "first")
}
