// Package identity keeps the router's random ID in its state directory.
package identity

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	fileName = "identity"
	// Beyond this many damaged files, the latest replaces the one before it.
	maxKeptAside = 8
)

// Load returns the ID kept in dir, and makes and saves one if there is none.
// The ID is usable and non-zero even with an error, which is then a warning for
// the log. Load writes nothing if it finds a sound file.
func Load(dir string) (id uint64, err error) {
	path := filepath.Join(dir, fileName)
	id, err = read(path)
	var damage error
	switch {
	case err == nil:
		return id, nil
	case errors.Is(err, errDamaged):
		aside, err := keepAside(path)
		if err != nil {
			return standIn(dir, fmt.Errorf("%s is damaged and cannot be moved aside: %w", path, err))
		}
		damage = fmt.Errorf("%s was damaged and is kept as %s; this router has a new ID", path, aside)
	case !errors.Is(err, fs.ErrNotExist):
		return standIn(dir, fmt.Errorf("cannot read this router's ID: %w", err))
	}
	id = New()
	if err := Save(dir, id); err != nil {
		if damage != nil {
			err = fmt.Errorf("%w; %w", damage, err)
		}
		return standIn(dir, err)
	}
	return id, damage
}

func standIn(dir string, cause error) (uint64, error) {
	return derived(dir), fmt.Errorf("%w; until that is mended, or state_dir changed, the ID is derived from this machine", cause)
}

// Save makes id the one that Load returns. It writes nothing if that is so
// already, and never replaces a file in a newer format.
func Save(dir string, id uint64) error {
	if id == 0 {
		return errors.New("cannot save this router's ID: it is zero")
	}
	path := filepath.Join(dir, fileName)
	old, err := read(path)
	if errors.Is(err, errDamaged) {
		_, err = keepAside(path)
	}
	if old != id && (err == nil || errors.Is(err, fs.ErrNotExist)) {
		err = writeAtomically(path, encode(id))
	}
	if err != nil {
		return fmt.Errorf("cannot save this router's ID: %w", err)
	}
	return nil
}

func keepAside(path string) (aside string, err error) {
	for n := 1; n <= maxKeptAside; n++ {
		aside = fmt.Sprintf("%s.damaged-%d", path, n)
		if _, err := os.Lstat(aside); err != nil {
			break
		}
	}
	return aside, os.Rename(path, aside)
}
