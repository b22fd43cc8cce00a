// Package fullcache measures a cache of terabytes, on a real directory whose files are holes.
package fullcache

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"torpor/internal/cache"
	"torpor/internal/disk"
	"torpor/pool"
)

const (
	segmentChunks = 256
	storedChunk   = cache.ChunkHeaderSize + pool.ChunkSize
	// unkept blocks are read without being cached, which is more than the cache remembers.
	unkept = 1 << 18
)

// Figures are what a full cache costs. Memory is live heap, and times are CPU.
type Figures struct {
	Cached                 int64
	Entries, Files, Folder int
	MiB, PinMiB            float64
	Save, Start, Lost, Pin time.Duration
}

// Measure writes size bytes, as blobs of blobSize, through the cache of an empty directory. It reads the end of
// each entry, pins everything, and starts the cache again with its saved state, and with that Lost.
func Measure(path string, size, blobSize int64) (f Figures, err error) {
	dir, before := disk.Dir(path), liveMiB()
	if err := disk.WriteLabel(dir, disk.Label{Pool: 1, Disk: 1}); err != nil {
		return f, err
	}
	c := open(dir, size)
	blobs := int(size / blobSize)
	if err := fill(c, dir, blobs, blobSize); err != nil {
		return f, err
	}
	for n := range blobs {
		for next := cache.ChunkAt(blobID(n), blobSize, 0); next.Length() > 0; next.Block++ {
			if next.Block == 0 || next.Block%64 == 63 || next.Start()+2*pool.ChunkSize >= blobSize {
				c.Count(next, blobSize, true)
			}
		}
	}
	for n := range unkept {
		c.Count(cache.ChunkAt(blobID(blobs+n), 1, 0), 1, false)
	}
	f.MiB = liveMiB() - before
	c.Inspect(func(p *cache.Policy, _, _ int64) { f.Cached, f.Entries = p.Used(), p.Len() })

	pins := cache.Set{}
	var missing int
	f.Pin = cpu(func() {
		for n := range blobs {
			pins.Add(pool.Piece{Blob: blobID(n), Length: blobSize}, blobSize)
		}
		missing = len(c.Pin(pins))
	})
	f.PinMiB = liveMiB() - before - f.MiB
	if _, entries := c.Needs(pins); missing > 0 || entries == 0 {
		return f, fmt.Errorf("%d of %d windows are not cached", missing, len(pins))
	}
	if f.Save = cpu(func() { err = c.Save() }); err != nil {
		return f, err
	}
	if f.Start, err = restart(dir, size, f.Cached); err != nil {
		return f, err
	}
	if err := dir.Remove(cache.Dir + "/state"); err != nil {
		return f, err
	}
	if f.Lost, err = restart(dir, size, f.Cached); err != nil {
		return f, err
	}
	return f, f.countFiles(filepath.Join(path, cache.Dir))
}

// open leaves room for the pages that chunks touch in part.
func open(dir disk.FS, size int64) *cache.Cache {
	c := cache.New(cache.Config{Pool: 1, JournalDir: ".", Logger: slog.New(slog.DiscardHandler)})
	c.Attach([]disk.FS{dir})
	c.Fit(size+size/64, []cache.Room{{Dir: dir, Total: 2 * size, Spare: 2 * size}})
	return c
}

func restart(dir disk.FS, size, want int64) (took time.Duration, err error) {
	var c *cache.Cache
	runtime.GC()
	took = cpu(func() { c = open(dir, size) })
	if got := c.Used(dir); got != want {
		err = fmt.Errorf("a start found %d bytes of %d", got, want)
	}
	return took, err
}

func blobID(n int) (id pool.BlobID) {
	copy(id[:], fmt.Sprintf("%016x", n))
	return id
}

func fill(c *cache.Cache, dir disk.FS, blobs int, blobSize int64) error {
	const name = "segment"
	var fresh []cache.Fresh
	for n := range blobs {
		for next := cache.ChunkAt(blobID(n), blobSize, 0); next.Length() > 0; next.Block++ {
			fresh = append(fresh, cache.Fresh{Placed: cache.Placed{Chunk: next, Offset: int64(len(fresh)) * storedChunk}, From: cache.Written})
			if last := n == blobs-1 && next.Start()+next.Length() == blobSize; len(fresh) < segmentChunks && !last {
				continue
			}
			path := filepath.Join(dir.Path(), name)
			if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Truncate(path, int64(len(fresh))*storedChunk)); err != nil {
				return err
			}
			if rest := c.Keep(name, []disk.FS{dir}, fresh); len(rest) > 0 {
				return fmt.Errorf("%d chunks of blob %d would be copied", len(rest), n)
			}
			if err := dir.Remove(name); err != nil {
				return err
			}
			c.Tidy()
			fresh = fresh[:0]
		}
	}
	return nil
}

func (f *Figures) countFiles(root string) error {
	in := map[string]int{}
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			folder := filepath.Dir(path)
			in[folder]++
			f.Files, f.Folder = f.Files+1, max(f.Folder, in[folder])
		}
		return err
	})
}

func liveMiB() float64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc) / (1 << 20)
}

func cpu(work func()) time.Duration {
	used := func() time.Duration {
		var u syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // It fails only for a bad argument.
		return time.Duration(u.Utime.Nano() + u.Stime.Nano())
	}
	before := used()
	work()
	return used() - before
}
