package pool

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"torpor/internal/disk"
)

// visitor is a disk under a power cap. It holds the disk for one operation at a
// time, so that nothing holds one disk while it waits for another. Files that
// are worked on side by side are staged whole on a hot disk, or each stride
// would cost a spin-up.
type visitor struct {
	session *session
	member  *member
	slot    *slot
}

// visit runs do while the disk spins. The disk may have been changed since the
// last visit, so its label is read before any write.
func visit[T any](v *visitor, writes bool, do func(disk.FS) (T, error)) (result T, err error) {
	s := v.session
	lease, err := s.p.cfg.Gate.Acquire(s.ctx, v.slot.path, s.why)
	if err != nil {
		return result, err
	}
	defer lease.Release()
	dir := lease.FS()
	if writes {
		if dir, err = lease.Pin(); err != nil {
			return result, err
		}
		if label, err := disk.ReadLabel(dir); err != nil || label.Disk != v.member.id {
			return result, errors.Join(fmt.Errorf("%s is not the disk that was there", v.slot.path), err)
		}
	}
	return do(dir)
}

func (v *visitor) write(do func(disk.FS) error) error {
	_, err := visit(v, true, func(d disk.FS) (struct{}, error) { return struct{}{}, do(d) })
	return err
}

func (v *visitor) Path() string               { return v.slot.path }
func (v *visitor) SyncAll() error             { return v.write(disk.FS.SyncAll) }
func (v *visitor) Space() (disk.Space, error) { return visit(v, false, disk.FS.Space) }
func (v *visitor) Lock() (io.Closer, error)   { return visit(v, false, disk.FS.Lock) }

func (v *visitor) List(dir string) ([]string, error) {
	return visit(v, false, func(d disk.FS) ([]string, error) { return d.List(dir) })
}

func (v *visitor) Rename(oldName, newName string) error {
	v.session.p.staged.drop(newName)
	return v.write(func(d disk.FS) error { return d.Rename(oldName, newName) })
}

func (v *visitor) Remove(name string) error {
	return v.write(func(d disk.FS) error { return d.Remove(name) })
}

func (v *visitor) RemoveAll(name string) error {
	return v.write(func(d disk.FS) error { return d.RemoveAll(name) })
}

func (v *visitor) Mkdir(name string) error {
	return v.write(func(d disk.FS) error { return d.Mkdir(name) })
}

func (v *visitor) SyncDir(dir string) error {
	return v.write(func(d disk.FS) error { return d.SyncDir(dir) })
}

// Create stages a file, which reaches the disk at its Sync.
func (v *visitor) Create(name string) (disk.File, error) {
	s := v.session
	var size int64
	var cramped bool
	s.p.locked(func() { size, cramped = v.member.packSize(), time.Now().Before(s.p.unstagedUntil) })
	staged, err := s.p.scratch(size)
	if cramped && err == nil {
		err = errors.Join(errors.ErrUnsupported, staged.Close())
	}
	if err != nil {
		// Memory holds the files of one column's swap, and no more.
		if staged = (&memoryFile{}); s.inMemory > maxRows {
			return nil, s.p.stagingFailed(err)
		}
		s.inMemory++
	}
	return &outgoing{File: staged, visitor: v, name: name}, nil
}

// Open shares the staged copies among reads, since a degraded read comes back
// for stride after stride. A change reads the disk itself, as a scrub must.
func (v *visitor) Open(name string) (disk.File, error) {
	s := v.session
	f := &incoming{visitor: v, name: name}
	if !s.writing {
		if f.staged, f.size = s.p.staged.get(name); f.staged != nil {
			return f, nil
		}
	}
	return visit(v, false, func(d disk.FS) (disk.File, error) {
		file, err := d.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		s.uncacheForScrub(file)
		if f.size, err = file.Size(); err != nil {
			return nil, err
		}
		if s.writing || s.reconstructing {
			f.staged = s.p.stage(file, f.size)
		}
		if f.owned = s.writing; f.staged != nil && !f.owned {
			s.p.staged.put(name, f.staged, f.size)
		}
		return f, nil
	})
}

// incoming is a file of a visited disk, open for reading.
type incoming struct {
	visitor *visitor
	name    string
	size    int64
	// staged is its copy, if it has one, which is closed with it if owned.
	staged disk.File
	owned  bool
}

func (f *incoming) ReadAt(p []byte, off int64) (int, error) {
	if f.staged != nil {
		if n, _ := f.staged.ReadAt(p, off); n == len(p) {
			return n, nil
		}
	}
	return visit(f.visitor, false, func(d disk.FS) (int, error) {
		file, err := d.Open(f.name)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		return file.ReadAt(p, off)
	})
}

func (f *incoming) Size() (int64, error)      { return f.size, nil }
func (f *incoming) Write([]byte) (int, error) { return 0, errors.ErrUnsupported }
func (f *incoming) Sync() error               { return errors.ErrUnsupported }

func (f *incoming) Close() error {
	if f.owned && f.staged != nil {
		return f.staged.Close()
	}
	return nil
}

// outgoing is a new file of a visited disk. It keeps a checksum of what it
// stages, since a hot disk can fail too.
type outgoing struct {
	disk.File
	visitor *visitor
	name    string
	sums    []stagedWrite
}

type stagedWrite struct {
	size int
	sum  uint64
}

func (f *outgoing) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, disk.Stride) {
		f.sums = append(f.sums, stagedWrite{len(piece), disk.Sum(0, piece)})
	}
	n, err := f.File.Write(p)
	if err != nil {
		err = f.visitor.session.p.stagingFailed(err)
	}
	return n, err
}

func (f *outgoing) Close() error {
	if _, ok := f.File.(*memoryFile); ok {
		f.visitor.session.inMemory--
	}
	return f.File.Close()
}

func (f *outgoing) Sync() error {
	buf := disk.GetStride()
	defer disk.PutStride(buf)
	return f.visitor.write(func(d disk.FS) error {
		if err := f.visitor.session.p.makeFolder(f.visitor.member, d, f.name); err != nil {
			return err
		}
		file, err := disk.Recreate(d, f.name)
		if err != nil {
			return err
		}
		defer file.Close()
		var off int64
		for _, w := range f.sums {
			piece := buf[:w.size]
			if err := disk.ReadFull(f.File, piece, off); err != nil || disk.Sum(0, piece) != w.sum {
				return f.visitor.session.p.stagingFailed(errors.Join(disk.ErrDamaged, err))
			}
			if _, err := file.Write(piece); err != nil {
				return err
			}
			off += int64(w.size)
		}
		return file.Sync()
	})
}
