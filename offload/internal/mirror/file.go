package mirror

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"torpor/internal/disk"
	"torpor/pool"
)

func FileName(number uint64, extension string) string {
	return fmt.Sprintf("%s/%016x%s", Dir, number, extension)
}

// List returns the numbers of the journal's files with an extension, on any copy, in order.
func (m *Mirror) List(extension string) ([]uint64, error) {
	var numbers []uint64
	err := m.Run(true, func(h *Disk) error {
		own, err := h.List(extension)
		numbers = append(numbers, own...)
		return err
	})
	slices.Sort(numbers)
	return slices.Compact(numbers), err
}

func (h *Disk) List(extension string) (numbers []uint64, err error) {
	names, err := h.Dir.List(Dir)
	for _, name := range names {
		var n uint64
		if _, err := fmt.Sscanf(name, "%16x", &n); err == nil && FileName(n, extension) == Dir+"/"+name {
			numbers = append(numbers, n)
		}
	}
	return numbers, err
}

// File is a file that is being appended to on every copy.
type File struct {
	mirror *Mirror
	files  map[*Disk]disk.File
}

// Create makes an empty file in the journal's directory, durably. It replaces any
// other by a rename, since a log that lacks a segment for a moment looks damaged.
func (m *Mirror) Create(name string) (*File, error) {
	f := &File{mirror: m, files: map[*Disk]disk.File{}}
	err := m.Each(func(h *Disk) error {
		file, err := disk.Recreate(h.Dir, name+disk.TempSuffix)
		if err != nil {
			return err
		}
		m.mu.Lock()
		f.files[h] = disk.Preallocate(file)
		m.mu.Unlock()
		if err := h.Dir.Rename(name+disk.TempSuffix, name); err != nil {
			return err
		}
		return h.Dir.SyncDir(Dir)
	})
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Write goes to the page cache, which for a few bytes is too quick to be worth a goroutine.
func (f *File) Write(p []byte) error {
	return f.mirror.Run(f.mirror.cfg.Serial || len(p) < pool.ChunkSize, func(h *Disk) error {
		_, err := f.files[h].Write(p)
		return err
	})
}

func (f *File) SyncCopies() error {
	return f.mirror.Each(func(h *Disk) error { return f.files[h].Sync() })
}

// UncacheSpares leaves the page cache to the copy that reads go to.
func (f *File) UncacheSpares() {
	for _, h := range f.mirror.Current()[1:] {
		disk.Uncache(f.files[h])
	}
}

func (f *File) Close() {
	byPath := func(a, b *Disk) int { return strings.Compare(a.Dir.Path(), b.Dir.Path()) }
	for _, h := range slices.SortedFunc(maps.Keys(f.files), byPath) {
		_ = f.files[h].Close() // All that matters in it has been synced.
	}
}
