package identity

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// The file is one line: the format's version, a marker, the ID, and the CRC-32
// of what comes before it. Every later version must keep the first two words.
const (
	version = 1
	marker  = "hopd-id"
	maxRead = 256
)

var (
	errDamaged = errors.New("damaged")
	errNewer   = errors.New("it was written by a newer hopd and is left untouched")
)

func encode(id uint64) string {
	body := fmt.Sprintf("%d %s %016x", version, marker, id)
	return fmt.Sprintf("%s %08x\n", body, crc32.ChecksumIEEE([]byte(body)))
}

func decode(text string) (uint64, error) {
	var (
		found int
		id    uint64
	)
	if _, err := fmt.Sscanf(text, "%d "+marker, &found); err == nil && found > version {
		return 0, errNewer
	}
	_, err := fmt.Sscanf(text, "%d "+marker+" %x", &found, &id)
	if err != nil || id == 0 || strings.TrimSpace(text) != strings.TrimSpace(encode(id)) {
		return 0, errDamaged
	}
	return id, nil
}

func read(path string) (uint64, error) {
	raw, err := readStart(path, maxRead)
	if err != nil {
		return 0, err
	}
	id, err := decode(string(raw))
	if err != nil {
		return 0, fmt.Errorf("%s: %w", path, err)
	}
	return id, nil
}

// readStart returns up to limit bytes, and does not wait for the writer of a pipe.
func readStart(path string, limit int64) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

// writeAtomically leaves the old content or the new, whenever power fails.
func writeAtomically(path, content string) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	// A fixed name, so that crashes cannot pile up files.
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|syscall.O_NOFOLLOW, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(content)
	if err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return err
	}
	// Not every file system can sync a directory, and the file is in place either way.
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}
