package pool

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"torpor/internal/disk"
)

// Bounds on the staged files that reads share.
const (
	maxStaged = 16
	stagedFor = 2 * time.Minute
)

func (p *Pool) scratch(size int64) (disk.File, error) {
	if p.cfg.Scratch == nil {
		return nil, errors.ErrUnsupported
	}
	return p.cfg.Scratch(size)
}

// StagingSize is the space on a hot disk that the largest swap needs, or 0 without a power cap.
func (p *Pool) StagingSize() (size int64) {
	if !p.capped() {
		return 0
	}
	p.locked(func() {
		for _, g := range p.gears {
			size = max(size, 2*int64(len(g.members))*g.packSize())
		}
	})
	return size
}

// stagingFailed has the next attempts do without the hot disks. Its error is
// retried as a cold disk's is, but is held against none.
func (p *Pool) stagingFailed(err error) error {
	p.locked(func() { p.unstagedUntil = time.Now().Add(time.Hour) })
	return diskError{fmt.Errorf("staging a file on a hot disk: %w", err)}
}

// stage copies a file to a hot disk, or returns nil. Its blocks are checked when they are used.
func (p *Pool) stage(file disk.File, size int64) disk.File {
	if size <= disk.BlockSize {
		content := make([]byte, size)
		if disk.ReadFull(file, content, 0) != nil {
			return nil
		}
		return &memoryFile{content}
	}
	staged, err := p.scratch(size)
	if err != nil {
		return nil
	}
	buf := disk.GetStride()
	defer disk.PutStride(buf)
	// What lies past a bad sector is read from the disk again.
	_, _ = io.CopyBuffer(staged, io.NewSectionReader(file, 0, size), buf[:])
	return staged
}

// stagedFiles is the copies that degraded reads share, oldest first. Closing one
// under a reader only sends that reader to the disk.
type stagedFiles struct {
	mu    sync.Mutex
	files []stagedFile
}

type stagedFile struct {
	name string
	file disk.File
	size int64
	used time.Time
}

func (s *stagedFiles) get(name string) (disk.File, int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, f := range s.files {
		if f.name == name {
			s.files[i].used = time.Now()
			return f.file, f.size
		}
	}
	return nil, 0
}

func (s *stagedFiles) put(name string, file disk.File, size int64) {
	s.drop(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.files = append(s.files, stagedFile{name, file, size, time.Now()}); len(s.files) > maxStaged {
		_ = s.files[0].file.Close()
		s.files = slices.Delete(s.files, 0, 1)
	}
}

func (s *stagedFiles) drop(name string) {
	s.dropIf(func(f stagedFile) bool { return f.name == name })
}

// expire frees the copies that were last used before a time.
func (s *stagedFiles) expire(before time.Time) {
	s.dropIf(func(f stagedFile) bool { return !f.used.After(before) })
}

func (s *stagedFiles) dropIf(spent func(stagedFile) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files = slices.DeleteFunc(s.files, func(f stagedFile) bool {
		if !spent(f) {
			return false
		}
		_ = f.file.Close()
		return true
	})
}

// memoryFile stages a small file, or one for which no hot disk has room.
type memoryFile struct{ content []byte }

func (f *memoryFile) ReadAt(p []byte, off int64) (int, error) {
	return bytes.NewReader(f.content).ReadAt(p, off)
}

func (f *memoryFile) Write(p []byte) (int, error) {
	f.content = append(f.content, p...)
	return len(p), nil
}

func (f *memoryFile) Size() (int64, error) { return int64(len(f.content)), nil }
func (f *memoryFile) Sync() error          { return nil }
func (f *memoryFile) Close() error         { return nil }
