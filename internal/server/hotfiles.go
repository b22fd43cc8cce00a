package server

import (
	"bytes"
	"context"
	"iter"
	"log/slog"
	"slices"
	"sync"
	"time"

	"torpor/internal/beat"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/offload"
	"torpor/pool"
)

const (
	hotFilesInterval = 2 * time.Second
	// hotLabelsInterval is for a disk that left and came back between two looks.
	hotLabelsInterval = time.Minute
)

// hotFiles keeps the server's own small files on every hot disk that is in
// service, as those come and go. A disk that takes no file, being full, does
// not stop the server: deletes are what will free it.
type hotFiles struct {
	cfg *config.Config
	log *slog.Logger

	mu      sync.Mutex
	journal *offload.Journal
	files   map[string]*hotFile
	// complete lists the disks that had every file after the last spread.
	complete []string
	// dirs is kept so that a disk that hangs is not asked again while it does.
	dirs map[string]disk.FS
}

type hotFile struct {
	content []byte
	// written is true for the disks that have the content, and false for those that refused it.
	written map[disk.ID]bool
}

func newHotFiles(cfg *config.Config, log *slog.Logger) *hotFiles {
	return &hotFiles{cfg: cfg, log: log, files: map[string]*hotFile{}, dirs: map[string]disk.FS{}}
}

// follow says whose hot disks are meant. Nothing is written before it.
func (h *hotFiles) follow(journal *offload.Journal) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.journal = journal
}

func (h *hotFiles) dir(path string) disk.FS {
	if h.dirs[path] == nil {
		h.dirs[path] = openDisk(h.cfg, path)
	}
	return h.dirs[path]
}

// each reads every label anew, since the status may lag behind a disk that has
// left a bare mount point.
func (h *hotFiles) each(visit func(disk.FS, disk.ID)) {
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

// stored yields each disk's path and its copy of a file. It is for the start,
// when the config's hot disks are the pool's.
func (h *hotFiles) stored(name string, limit int64) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for _, dir := range openDisks(h.cfg, h.cfg.Hot.Disks) {
			if _, err := disk.ReadLabel(dir); err != nil {
				continue
			}
			if content, err := disk.ReadFile(dir, name, limit); err == nil && !yield(dir.Path(), content) {
				return
			}
		}
	}
}

func (h *hotFiles) inService() (dirs []disk.FS) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.each(func(dir disk.FS, _ disk.ID) { dirs = append(dirs, dir) })
	return dirs
}

// put returns the disks that have the file by now.
func (h *hotFiles) put(name string, content []byte) (holders []string) {
	h.mu.Lock()
	h.files[name] = &hotFile{content: slices.Clone(content), written: map[disk.ID]bool{}}
	h.mu.Unlock()
	h.spread()
	return h.holders(name)
}

func (h *hotFiles) holders(name string) (paths []string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.each(func(dir disk.FS, id disk.ID) {
		if f := h.files[name]; f != nil && f.written[id] {
			paths = append(paths, dir.Path())
		}
	})
	return paths
}

// spread gives each disk the files that it lacks.
func (h *hotFiles) spread() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.complete = nil
	h.each(func(dir disk.FS, id disk.ID) {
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
}

func (h *hotFiles) remove(name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.files, name)
	h.each(func(dir disk.FS, _ disk.ID) {
		if err := disk.Discard(dir, name); err != nil {
			h.log.Warn("a stale file remains", "disk", dir.Path(), "file", name, "error", err)
		}
	})
}

// leave clears a disk that is no longer the pool's. What is there by now may be
// another server's, so only files that are the same as ours are removed.
func (h *hotFiles) leave(path string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	dir := h.dir(path)
	for name, f := range h.files {
		if content, err := disk.ReadFile(dir, name, int64(len(f.content))); err == nil && bytes.Equal(content, f.content) {
			_ = dir.Remove(name) // Nothing looks for it there any more.
		}
	}
}

// run catches up the disks that return by themselves.
func (h *hotFiles) run(ctx context.Context) {
	var last time.Time
	for now := range beat.Every(ctx, hotFilesInterval) {
		if h.isBehind() || now.Sub(last) >= hotLabelsInterval {
			last = now
			h.spread()
		}
	}
}

// isBehind touches no disk.
func (h *hotFiles) isBehind() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return !slices.Equal(h.complete, h.journal.HealthyHot())
}
