package catalogue

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"torpor/internal/disk"
)

// NewestComplete returns the newest generation of which every block is intact on
// some disk, the highest generation seen, and why newer ones were passed over.
func NewestComplete(disks []disk.FS) (chain Chain, highest uint64, skipped []string, err error) {
	names, err := Names(disks...)
	if err != nil {
		return nil, 0, nil, err
	}
	// A file that is damaged may have been merged from others that are still about.
	for usable := names; len(usable) > 0; {
		head := usable[0]
		chain, err := Trace(head, usable, disks)
		culprit := head
		for i := 0; err == nil && i < len(chain); i++ {
			culprit, err = chain[i], chain[i].verify(disks)
		}
		if err == nil {
			return chain, names[0].Last, skipped, nil
		}
		skipped = append(skipped, fmt.Sprintf("generation %d of the catalogue is incomplete: %v", head.Last, err))
		usable = slices.DeleteFunc(slices.Clone(usable), func(f File) bool { return f.base() == culprit.base() })
	}
	return nil, 0, nil, fmt.Errorf("no complete catalogue is left among %d files: %w", len(names), disk.ErrDamaged)
}

func (f File) verify(disks []disk.FS) error {
	open := f.open(disks)
	defer open.close()
	_, err := open.checked(f).WriteTo(io.Discard)
	return err
}

// Repair verifies the chain's files on dst, and copies from sources those that
// are damaged, and with complete those that are absent. It names them.
func (c Chain) Repair(dst disk.FS, sources []disk.FS, complete bool) (repaired []string, err error) {
	for _, f := range c {
		file, err := dst.Open(f.name())
		if err == nil {
			var size int64
			if size, err = file.Size(); err == nil && size != f.size {
				err = disk.ErrDamaged
			}
			err = errors.Join(err, file.Close(), f.verify([]disk.FS{dst}))
		} else if errors.Is(err, fs.ErrNotExist) && !complete {
			continue
		}
		if err == nil {
			continue
		}
		if err := f.copyTo(dst, sources); err != nil {
			return repaired, err
		}
		repaired = append(repaired, f.name())
	}
	return repaired, nil
}
