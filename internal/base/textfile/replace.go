package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
)

// Replace writes a draft beside path and renames it, so that no reader sees half
// a file. It does not sync, so it suits only what need not outlive a power cut.
func Replace(path string, content []byte, mode fs.FileMode) error {
	draft := fmt.Sprint(path, ".", rand.Uint32())
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		os.Remove(draft)
	}
	return err
}
