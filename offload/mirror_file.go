package offload

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"torpor/internal/disk"
	"torpor/pool"
)

func journalName(number uint64, extension string) string {
	return fmt.Sprintf("%s/%016x%s", journalDir, number, extension)
}

// list returns the numbers of the journal's files with an extension, on any copy, in order.
func (m *mirror) list(extension string) ([]uint64, error) {
	var numbers []uint64
	err := m.run(true, func(h *hotDisk) error {
		own, err := h.list(extension)
		numbers = append(numbers, own...)
		return err
	})
	slices.Sort(numbers)
	return slices.Compact(numbers), err
}

func (h *hotDisk) list(extension string) (numbers []uint64, err error) {
	names, err := h.dir.List(journalDir)
	for _, name := range names {
		var n uint64
		if _, err := fmt.Sscanf(name, "%16x", &n); err == nil && journalName(n, extension) == journalDir+"/"+name {
			numbers = append(numbers, n)
		}
	}
	return numbers, err
}

// mirrorFile is a file that is being appended to on every copy.
type mirrorFile struct {
	mirror *mirror
	files  map[*hotDisk]disk.File
}

// create makes an empty file in the journal's directory, durably. It replaces any
// other by a rename, since a log that lacks a segment for a moment looks damaged.
func (m *mirror) create(name string) (*mirrorFile, error) {
	f := &mirrorFile{mirror: m, files: map[*hotDisk]disk.File{}}
	err := m.each(func(h *hotDisk) error {
		file, err := disk.Recreate(h.dir, name+disk.TempSuffix)
		if err != nil {
			return err
		}
		m.mu.Lock()
		f.files[h] = disk.Preallocate(file)
		m.mu.Unlock()
		if err := h.dir.Rename(name+disk.TempSuffix, name); err != nil {
			return err
		}
		return h.dir.SyncDir(journalDir)
	})
	if err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

// write goes to the page cache, which for a few bytes is too quick to be worth a goroutine.
func (f *mirrorFile) write(p []byte) error {
	return f.mirror.run(f.mirror.serial || len(p) < pool.ChunkSize, func(h *hotDisk) error {
		_, err := f.files[h].Write(p)
		return err
	})
}

func (f *mirrorFile) sync() error {
	return f.mirror.each(func(h *hotDisk) error { return f.files[h].Sync() })
}

// uncacheSpares leaves the page cache to the copy that reads go to.
func (f *mirrorFile) uncacheSpares() {
	for _, h := range f.mirror.current()[1:] {
		disk.Uncache(f.files[h])
	}
}

func (f *mirrorFile) close() {
	byPath := func(a, b *hotDisk) int { return strings.Compare(a.dir.Path(), b.dir.Path()) }
	for _, h := range slices.SortedFunc(maps.Keys(f.files), byPath) {
		_ = f.files[h].Close() // All that matters in it has been synced.
	}
}
