// Package catalogue is the durable record of everything but the objects' bytes:
// a sorted map, stored as a snapshot and deltas, and indexed in Badger.
package catalogue

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"torpor/internal/disk"
)

// Chain is one generation of the catalogue: a snapshot, then deltas. It is never changed.
type Chain []File

// Head describes the newest generation.
func (c Chain) Head() File {
	if len(c) == 0 {
		return File{}
	}
	return c[len(c)-1]
}

// Size is the space that one copy takes.
func (c Chain) Size() int64 {
	var size int64
	for _, f := range c {
		size += f.size
	}
	return size
}

// Names lists the catalogue files on the disks as their names describe them:
// newest first, and among those that end alike, the one that covers most.
func Names(disks ...disk.FS) ([]File, error) {
	var files []File
	for _, d := range disks {
		names, err := d.List(Dir)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, name := range names {
			if f, ok := parseName(name); ok {
				files = append(files, f)
			}
		}
	}
	order := func(a, b File) int {
		return cmp.Or(cmp.Compare(b.Last, a.Last), cmp.Compare(a.First, b.First), cmp.Compare(a.ID, b.ID))
	}
	slices.SortFunc(files, order)
	return slices.CompactFunc(files, func(a, b File) bool { return order(a, b) == 0 }), nil
}

// Trace follows head's parents through the named files, back to a snapshot.
func Trace(head File, names []File, disks []disk.FS) (Chain, error) {
	var chain Chain
	for {
		f, err := describe(head, disks)
		if err != nil {
			return nil, err
		}
		chain = append(chain, f)
		if f.First == 1 {
			slices.Reverse(chain)
			return chain, nil
		}
		i := slices.IndexFunc(names, func(n File) bool { return n.Last == f.First-1 && n.ID == f.Parent })
		if i < 0 {
			return nil, fmt.Errorf("the file that %s builds on is missing: %w", f.name(), disk.ErrDamaged)
		}
		head = names[i]
	}
}

// Newest returns the highest generation on the disks. It does not fall back on
// an older one, which would undo writes.
func Newest(disks []disk.FS) (Chain, error) {
	names, err := Names(disks...)
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("there is no catalogue: %w", disk.ErrDamaged)
	}
	return Trace(names[0], names, disks)
}

// MissingSizes gives the size of each file that CopyTo would write on dst.
func (c Chain) MissingSizes(dst disk.FS) (sizes []int64, err error) {
	names, err := dst.List(Dir)
	for _, f := range c {
		if !slices.Contains(names, f.base()) {
			sizes = append(sizes, f.size)
		}
	}
	return sizes, err
}

// CopyTo makes dst's catalogue this chain, durably, reading from sources the
// files that it lacks.
func (c Chain) CopyTo(dst disk.FS, sources []disk.FS) error {
	surplus, err := dst.List(Dir)
	if err != nil {
		return err
	}
	for _, f := range c {
		if i := slices.Index(surplus, f.base()); i >= 0 {
			surplus = slices.Delete(surplus, i, i+1)
		} else if err := f.copyTo(dst, sources); err != nil {
			return err
		}
	}
	// A file that was here already may be one whose writer died before it synced
	// the directory. It must be durable before its predecessors go.
	if err := dst.SyncDir(Dir); err != nil || len(surplus) == 0 {
		return err
	}
	for _, name := range surplus {
		if err := disk.Discard(dst, Dir+"/"+name); err != nil {
			return err
		}
	}
	// A failed checkpoint's file must not come back to rival its successor.
	return dst.SyncDir(Dir)
}

// SourceError is a failure to read the catalogue while writing it elsewhere, and
// so no fault of the disk that was being written.
type SourceError struct{ error }

func (e SourceError) Unwrap() error { return e.error }

func (f File) copyTo(dst disk.FS, sources []disk.FS) error {
	open := f.open(sources)
	defer open.close()
	content := open.checked(f)
	read := content.ReadRaw
	content.ReadRaw = func(raw []byte, off int64) error {
		if err := read(raw, off); err != nil {
			return SourceError{err}
		}
		return nil
	}
	return disk.WriteFile(dst, f.name(), func(w io.Writer) error {
		_, err := content.WriteTo(w)
		return err
	})
}
