package main

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// coldFile is a pack or a parity file.
type coldFile struct {
	disk, path string
	size       int64
}

func (f coldFile) isPack() bool { return filepath.Ext(f.path) == ".pack" }

type coldFiles []coldFile

// coldFiles lists the gear's files, oldest first. It leaves out the scraps that small objects make.
func (b *box) coldFiles() (files coldFiles, err error) {
	written := map[string]time.Time{}
	for _, pattern := range []string{"data*/packs/*/*.pack", "parity*/parity/*/*.parity"} {
		paths, _ := filepath.Glob(b.path(pattern)) // The patterns are well formed.
		for _, path := range paths {
			info, err := os.Stat(path)
			if err != nil {
				return nil, err
			}
			if written[path] = info.ModTime(); info.Size() >= mib {
				files = append(files, coldFile{filepath.Base(filepath.Join(path, "../../..")), path, info.Size()})
			}
		}
	}
	slices.SortFunc(files, func(a, b coldFile) int { return written[a.path].Compare(written[b.path]) })
	return files, nil
}

func (files coldFiles) without(others coldFiles) coldFiles {
	return slices.DeleteFunc(slices.Clone(files), func(f coldFile) bool { return slices.Contains(others, f) })
}

func (files coldFiles) on(disk string) coldFiles {
	return slices.DeleteFunc(slices.Clone(files), func(f coldFile) bool { return f.disk != disk })
}

func (files coldFiles) byDisk() map[string]coldFiles {
	disks := map[string]coldFiles{}
	for _, f := range files {
		disks[f.disk] = append(disks[f.disk], f)
	}
	return disks
}

func (files coldFiles) disks() int { return len(files.byDisk()) }

func (files coldFiles) size() (size int64) {
	for _, f := range files {
		size += f.size
	}
	return size
}

// plainWork is a job's I/O with nothing else: files to read, and files like these to write and sync.
type plainWork struct{ read, write coldFiles }

// run gives each disk one reader and one writer, none of which waits for another.
func (w plainWork) run(dir string) (time.Duration, error) {
	content := make([]byte, mib)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content) // It never fails.
	var all errgroup.Group
	each := func(files coldFiles, do func(f coldFile, buf []byte) error) {
		for _, files := range files.byDisk() {
			all.Go(func() (err error) {
				buf := slices.Clone(content)
				for _, f := range files {
					err = errors.Join(err, do(f, buf))
				}
				return err
			})
		}
	}
	start := time.Now()
	each(w.read, readPlainly)
	// The copies stay until the run is over, so that no later job gets their blocks or waits for their removal.
	each(w.write, func(f coldFile, buf []byte) error {
		return writePlainly(filepath.Join(dir, f.disk, "plain-"+filepath.Base(f.path)), f.size, buf)
	})
	err := all.Wait()
	return time.Since(start), err
}

func readPlainly(f coldFile, buf []byte) error {
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer file.Close()
	for err == nil {
		_, err = file.Read(buf)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func writePlainly(path string, size int64, buf []byte) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	for ; size > 0 && err == nil; size -= int64(len(buf)) {
		_, err = file.Write(buf[:min(size, int64(len(buf)))])
	}
	return errors.Join(err, file.Sync(), file.Close())
}

// forgetPages empties the page cache of the bulk under dir: all but the index, the log and the small files.
func forgetPages(dir string) error {
	syscall.Sync()
	return filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Size() >= mib && filepath.Base(filepath.Dir(path)) != "index" {
			var file *os.File
			if file, err = os.Open(path); err == nil {
				err = errors.Join(unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED), file.Close())
			}
		}
		if errors.Is(err, fs.ErrNotExist) { // The server is running.
			return nil
		}
		return err
	})
}
