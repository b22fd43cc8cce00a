package catalogue

import (
	"errors"

	"torpor/internal/disk"
)

// Verify checks every block of the chain as one disk has it, not as the page cache does.
func (c Chain) Verify(dir disk.FS) error {
	for _, f := range c {
		file, err := dir.Open(f.name())
		if err != nil {
			return err
		}
		disk.Uncache(file)
		if err := errors.Join(file.Close(), f.verify([]disk.FS{dir})); err != nil {
			return err
		}
	}
	return nil
}
