package disk

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"

	"github.com/cespare/xxhash/v2"
)

// TempSuffix marks a file that is being written, or whose writing was interrupted.
const TempSuffix = ".tmp"

const maxNoteSize = 64 << 10

// WriteFile makes or replaces a file with what fill writes, durably. After a
// crash the name has its old content or its new one.
func WriteFile(d FS, name string, fill func(io.Writer) error) error {
	temp := name + TempSuffix
	f, err := Recreate(d, temp)
	if err != nil {
		return err
	}
	// The bytes are synced before the rename, or a crash could leave the name on an empty file.
	if err = fill(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = d.Rename(temp, name)
	}
	if err != nil {
		_ = d.Remove(temp) // The next write of this name removes it otherwise.
		return err
	}
	return d.SyncDir(path.Dir(name))
}

// WriteBytes is WriteFile for content that is in memory.
func WriteBytes(d FS, name string, content []byte) error {
	return WriteFile(d, name, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// Recreate is Create for a name that a failed attempt may have left behind.
func Recreate(d FS, name string) (File, error) {
	f, err := d.Create(name)
	if !errors.Is(err, fs.ErrExist) {
		return f, err
	}
	if err := d.Remove(name); err != nil {
		return nil, err
	}
	return d.Create(name)
}

// Discard removes a file that may be gone already.
func Discard(d FS, name string) error {
	if err := d.Remove(name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// ReadFile reads a whole file of at most limit bytes.
func ReadFile(d FS, name string, limit int64) ([]byte, error) {
	f, err := d.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if size > limit {
		return nil, fmt.Errorf("%s is %d bytes long, more than %d: %w", name, size, limit, ErrDamaged)
	}
	content := make([]byte, size)
	if err = ReadFull(f, content, 0); errors.Is(err, ErrDamaged) {
		// A preallocated file drops its zeros when its writer closes it.
		if now, sizeErr := f.Size(); sizeErr == nil && now < size {
			return content[:now], ReadFull(f, content[:now], 0)
		}
	}
	return content, err
}

// ReadFull fills p from off. A file that ends first is damaged.
func ReadFull(f io.ReaderAt, p []byte, off int64) error {
	n, err := f.ReadAt(p, off)
	switch {
	case n == len(p):
		return nil
	case errors.Is(err, io.EOF):
		return fmt.Errorf("the file ends before byte %d: %w", off+int64(len(p)), ErrDamaged)
	}
	return err
}

// WriteNote stores a small value as a line of JSON and a checksum, which a
// person can read.
func WriteNote(d FS, name string, value any) error {
	line, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return WriteBytes(d, name, sealNote(line))
}

// ReadNote reads what WriteNote wrote.
func ReadNote(d FS, name string, value any) error {
	content, err := ReadFile(d, name, maxNoteSize)
	if err != nil {
		return err
	}
	line, _, _ := bytes.Cut(content, []byte("\n"))
	if !bytes.Equal(content, sealNote(line)) || json.Unmarshal(line, value) != nil {
		return fmt.Errorf("%s: %w", name, ErrDamaged)
	}
	return nil
}

func sealNote(line []byte) []byte {
	return fmt.Appendf(nil, "%s\n%016x\n", line, xxhash.Sum64(line))
}
