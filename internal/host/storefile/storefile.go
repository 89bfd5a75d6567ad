// Package storefile makes the message store's writes durable in a real file.
package storefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"hopd/internal/node/messages"
)

// Name is the file's name in the state directory.
const Name = "messages"

// File is the store of one state directory. Its calls must not overlap.
type File struct {
	path string
	dir  *os.File // locked, from the first use of the file
}

// Open returns the file's content, and creates nothing.
func Open(dir string) (*File, []byte, error) {
	f := &File{path: filepath.Join(dir, Name)}
	file, err := os.OpenFile(f.path, os.O_RDONLY|syscall.O_NOFOLLOW, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return f, nil, nil
	}
	if err != nil {
		return f, nil, err
	}
	defer file.Close()
	if err := f.lock(); err != nil {
		return f, nil, err
	}
	// A killed agent may have left a write in the cache, and we are about to acknowledge it.
	if err := errors.Join(sync(file), sync(f.dir)); err != nil {
		return f, nil, err
	}
	content, err := io.ReadAll(file)
	return f, content, err
}

// sync excuses file systems that have nothing to sync.
func sync(file *os.File) error {
	if err := file.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, syscall.EROFS) {
		return err
	}
	return nil
}

func (f *File) lock() error {
	dir, err := os.Open(filepath.Dir(f.path))
	if err != nil {
		return err
	}
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		dir.Close()
		return f.shared()
	}
	f.dir = dir
	return nil
}

func (f *File) shared() error {
	return fmt.Errorf("%s belongs to another agent, and each needs a state_dir of its own", f.path)
}

// claim prepares for a file that did not exist at Open.
func (f *File) claim() error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	if err := f.lock(); err != nil {
		return err
	}
	if _, err := os.Lstat(f.path); err == nil {
		f.Close()
		return f.shared()
	}
	// The directory itself may be new.
	if parent, err := os.Open(filepath.Dir(filepath.Dir(f.path))); err == nil {
		defer parent.Close()
		return sync(parent)
	}
	return nil
}

// Save returns once the write is durable.
func (f *File) Save(w messages.Write) error {
	if f.dir == nil {
		if err := f.claim(); err != nil {
			return err
		}
	}
	if err := f.checkRoom(w); err != nil {
		return err
	}
	if w.Offset > 0 {
		return write(f.path, 0, w)
	}
	temporary := f.path + ".new" // a fixed name, so that crashes cannot pile up files
	err := write(temporary, os.O_CREATE, w)
	if err == nil {
		err = os.Rename(temporary, f.path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the next attempt overwrites it
		if full := errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT); full && w.Spare == 0 && len(w.Data) <= sector {
			return f.overwrite(w.Data, err)
		}
		return err
	}
	if err := sync(f.dir); err != nil {
		return fmt.Errorf("%w, and %w", err, messages.ErrUncertain)
	}
	return nil
}

// checkRoom refuses a write that would leave less than it asks to be spared.
func (f *File) checkRoom(w messages.Write) error {
	var disk syscall.Statfs_t
	if known := w.Spare > 0 && syscall.Fstatfs(int(f.dir.Fd()), &disk) == nil && disk.Blocks > 0; !known {
		return nil
	}
	needed := int64(w.Offset + len(w.Data) + w.Spare)
	if old, err := os.Lstat(f.path); err == nil {
		needed -= old.Size()
	}
	if needed > 0 && disk.Bavail*uint64(disk.Bsize) < uint64(needed) {
		return fmt.Errorf("%s: %w, counting the room that the store needs to shrink again", f.path, syscall.ENOSPC)
	}
	return nil
}

// sector is as much as a disk writes whole or not at all.
const sector = 512

// overwrite replaces the file in place, on a disk that something else has filled. Until the
// old frames are cut off they read as a torn tail, since they have another salt.
func (f *File) overwrite(data []byte, cause error) error {
	file, err := os.OpenFile(f.path, os.O_WRONLY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return cause
	}
	defer file.Close()
	if n, err := file.WriteAt(data, 0); n == 0 {
		return cause
	} else if err = cmp.Or(err, file.Sync()); err != nil {
		return fmt.Errorf("%w, and %w", err, messages.ErrUncertain)
	}
	if err := cmp.Or(file.Truncate(int64(len(data))), file.Sync()); err != nil {
		return fmt.Errorf("%w, and %w", err, messages.ErrUncertain)
	}
	return nil
}

func write(path string, flags int, w messages.Write) error {
	file, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NOFOLLOW|flags, 0o600)
	if errors.Is(err, fs.ErrNotExist) && w.Offset > 0 {
		return fmt.Errorf("%w, so %w", err, messages.ErrUncertain) // which has it written afresh
	}
	if err != nil {
		return err
	}
	defer file.Close()
	switch size, err := file.Seek(0, io.SeekEnd); {
	case err != nil:
		return err
	case size < int64(w.Offset):
		return fmt.Errorf("%s has been cut short, so %w", path, messages.ErrUncertain)
	case size > int64(w.Offset):
		if err := file.Truncate(int64(w.Offset)); err != nil {
			return err
		}
	}
	if _, err = file.WriteAt(w.Data, int64(w.Offset)); err == nil {
		err = file.Sync()
	}
	if err != nil {
		_ = file.Truncate(int64(w.Offset)) // the next write tries that again
	}
	return err
}

// Close lets another agent use the file.
func (f *File) Close() {
	if f.dir != nil {
		f.dir.Close()
		f.dir = nil
	}
}
