package hotfiles

import (
	"bytes"
	"io/fs"

	"torpor/internal/disk"
)

const maxWakeLog = 32 << 20

// wakeStore is the disk on which the gate keeps its wake log. The gate takes
// one disk for good, while hot disks come and go. So this one gathers the log in
// memory, and hands it to the Set at the rename that completes it.
type wakeStore struct {
	// FS has no directory, and so refuses whatever else is asked of it.
	disk.FS
	hot   *Set
	draft memoryFile
}

// WakeStore returns the disk for spindown.Config.WakeLog.
func (h *Set) WakeStore() disk.FS { return &wakeStore{FS: disk.Dir(""), hot: h} }

func (*wakeStore) Path() string { return "the hot disks" }

func (s *wakeStore) Open(name string) (disk.File, error) {
	for _, content := range s.hot.Stored(name, maxWakeLog) {
		s.hot.Put(name, content)
		return &memoryFile{*bytes.NewBuffer(content)}, nil
	}
	return nil, fs.ErrNotExist
}

func (s *wakeStore) Create(string) (disk.File, error) {
	s.draft.Reset()
	return &s.draft, nil
}

func (s *wakeStore) Rename(_, name string) error {
	s.hot.Put(name, s.draft.Bytes())
	return nil
}

// The draft is on no disk, and Put has synced what it wrote.
func (*wakeStore) Remove(string) error    { return nil }
func (*wakeStore) RemoveAll(string) error { return nil }
func (*wakeStore) SyncDir(string) error   { return nil }

type memoryFile struct{ bytes.Buffer }

func (f *memoryFile) ReadAt(p []byte, off int64) (int, error) {
	return bytes.NewReader(f.Bytes()).ReadAt(p, off)
}

func (f *memoryFile) Size() (int64, error) { return int64(f.Len()), nil }
func (*memoryFile) Sync() error            { return nil }
func (*memoryFile) Close() error           { return nil }
