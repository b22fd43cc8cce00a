// Package hotfiles keeps the server's own small files on every hot disk that is
// in service, as those come and go.
package hotfiles

import (
	"cmp"
	"context"
	"iter"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/offload"
	"torpor/pool"
)

const (
	spreadInterval = 2 * time.Second
	// labelsInterval is for a disk that left and came back between two looks.
	labelsInterval = time.Minute
	// maxFile is above every file's own limit.
	maxFile = 64 << 20
)

// A Set is the files, by name. A disk that takes no file, being full, does not
// stop the server: deletes are what will free it.
type Set struct {
	configured []string
	open       func(path string) disk.FS
	log        *slog.Logger

	mu      sync.Mutex
	journal *offload.Journal
	files   map[string]*file
	// complete lists the disks that had every file after the last spread.
	complete []string
	// dirs is kept so that a disk that hangs is not asked again while it does.
	dirs map[string]disk.FS
	// stored has the hashes of the copies that were read at the start, by name.
	stored map[string][]uint64
}

type file struct {
	content []byte
	// written is true for the disks that have the content, and false for those that refused it.
	written map[disk.ID]bool
}

// New returns an empty set. configured are the hot disks that the config lists at the start.
func New(configured []string, open func(path string) disk.FS, log *slog.Logger) *Set {
	return &Set{configured: configured, open: open, log: log, files: map[string]*file{}, dirs: map[string]disk.FS{}, stored: map[string][]uint64{}}
}

// Follow says whose hot disks are meant. Nothing is written before it.
func (h *Set) Follow(journal *offload.Journal) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.journal = journal
}

func (h *Set) dir(path string) disk.FS {
	if h.dirs[path] == nil {
		h.dirs[path] = h.open(path)
	}
	return h.dirs[path]
}

// each reads every label anew, since the status may lag behind a disk that has
// left a bare mount point.
func (h *Set) each(visit func(disk.FS, disk.ID)) {
	if h.journal == nil {
		return
	}
	status := h.journal.Status()
	for _, d := range status.Disks {
		// A failed pool must still be found, to say what is wrong with it.
		if d.Role != string(disk.Hot) || d.Health != pool.HealthOK && status.Copies > 0 {
			continue
		}
		dir := h.dir(d.Path)
		if label, err := disk.ReadLabel(dir); err == nil && label.Pool.String() == status.PoolID && label.Role == disk.Hot {
			visit(dir, label.Disk)
		}
	}
}

// Stored yields each disk's path and its copy of a file, the disks that were last
// in service first. It is for the start, when the config's hot disks are the pool's.
func (h *Set) Stored(name string, limit int64) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for _, dir := range h.newestFirst() {
			content, err := disk.ReadFile(dir, name, limit)
			if err != nil {
				continue
			}
			h.mu.Lock()
			h.stored[name] = append(h.stored[name], xxhash.Sum64(content))
			h.mu.Unlock()
			if !yield(dir.Path(), content) {
				return
			}
		}
	}
}

func (h *Set) newestFirst() (dirs []disk.FS) {
	epochs := map[string]uint64{}
	for _, path := range h.configured {
		dir := h.open(path)
		if _, err := disk.ReadLabel(dir); err == nil {
			dirs, epochs[dir.Path()] = append(dirs, dir), offload.EpochOf(dir)
		}
	}
	slices.SortStableFunc(dirs, func(a, b disk.FS) int { return cmp.Compare(epochs[b.Path()], epochs[a.Path()]) })
	return dirs
}

// InService returns the hot disks that are healthy and have their label now.
func (h *Set) InService() (dirs []disk.FS) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.each(func(dir disk.FS, _ disk.ID) { dirs = append(dirs, dir) })
	return dirs
}

// Put sets a file, and returns the disks that have synced it by now. Run catches up the rest.
func (h *Set) Put(name string, content []byte) (holders []string) {
	if useOf(name) == 0 { // No disk was checked for it, so it may be the user's.
		h.log.Error("a file is not written, since its name is not among those of a hot disk: report this as a bug", "file", name)
		return nil
	}
	h.mu.Lock()
	h.files[name] = &file{content: slices.Clone(content), written: map[disk.ID]bool{}}
	h.mu.Unlock()
	h.Spread()
	return h.holders(name)
}

func (h *Set) holders(name string) (paths []string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.each(func(dir disk.FS, id disk.ID) {
		if f := h.files[name]; f != nil && f.written[id] {
			paths = append(paths, dir.Path())
		}
	})
	return paths
}

// Spread gives each disk the files that it lacks.
func (h *Set) Spread() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.complete = nil
	inService := map[disk.ID]bool{}
	h.each(func(dir disk.FS, id disk.ID) {
		inService[id] = true
		complete := true
		for name, f := range h.files {
			done, tried := f.written[id]
			if done {
				continue
			}
			err := disk.WriteBytes(dir, name, f.content)
			if f.written[id] = err == nil; err != nil && !tried {
				h.log.Error("a hot disk does not take one of the server's files", "disk", dir.Path(), "file", name, "error", err)
			}
			complete = complete && err == nil
		}
		if complete {
			h.complete = append(h.complete, dir.Path())
		}
	})
	// A disk that has left may come back as an old image of itself.
	for _, f := range h.files {
		maps.DeleteFunc(f.written, func(id disk.ID, _ bool) bool { return !inService[id] })
	}
}

// Remove takes a file off the disks that are in service.
func (h *Set) Remove(name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.files, name)
	h.each(func(dir disk.FS, _ disk.ID) {
		if err := disk.Discard(dir, name); err != nil {
			h.log.Warn("a stale file remains", "disk", dir.Path(), "file", name, "error", err)
		}
	})
}

// Leave clears a disk that is no longer the pool's, so that it can join again. What is there by now may
// be another server's, so only files that are the same as ours, now or at the start, are removed.
func (h *Set) Leave(path string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	dir := h.dir(path)
	ours := maps.Clone(h.stored)
	for name, f := range h.files {
		ours[name] = append(slices.Clip(ours[name]), xxhash.Sum64(f.content))
	}
	for name, hashes := range ours {
		if content, err := disk.ReadFile(dir, name, maxFile); err == nil && slices.Contains(hashes, xxhash.Sum64(content)) {
			_ = dir.Remove(name) // Nothing looks for it there any more.
		}
	}
}

// Run catches up the disks that return by themselves.
func (h *Set) Run(ctx context.Context) {
	var last time.Time
	for now := range clock.Every(ctx, spreadInterval) {
		if h.isBehind() || now.Sub(last) >= labelsInterval {
			last = now
			h.Spread()
		}
	}
}

// isBehind touches no disk.
func (h *Set) isBehind() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return !slices.Equal(h.complete, h.journal.HealthyHot())
}
