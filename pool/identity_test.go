package pool_test

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/pool"
)

func (f *fixture) allHealthy() {
	f.Helper()
	for _, d := range f.pool.Status().Disks {
		if d.Health != pool.HealthOK {
			f.Errorf("a sound disk is out of service: %+v", d)
		}
	}
}

func TestDisksChangePlacesUnderARunningPool(t *testing.T) {
	for seed, gear := range [][2]int{{1, 1}, {2, 1}, {4, 1}, {2, 2}} {
		f := &fixture{T: t, rng: rand.New(rand.NewPCG(uint64(seed), 0)), data: gear[0], parity: gear[1], blobs: map[pool.BlobID][]byte{}}
		f.format()
		f.churn(4)
		for step := range 3 {
			var images []*fakedisk.Disk
			for _, d := range f.disks {
				images = append(images, d.Clone())
			}
			order := f.rng.Perm(len(images))
			for i, d := range f.disks {
				d.Restore(images[order[i]])
			}
			switch step % 3 { // Any of these may be first to notice.
			case 0:
				if lost := f.unreadable(); lost != nil {
					f.Fatalf("in the order %v, %v cannot be read", order, lost)
				}
			case 1:
				f.ok(f.cfg.Gate.Wake(f.Context()))
				f.pool.CheckWoken(f.Context())
			}
			f.allHealthy()
			f.churn(4)
			f.allHealthy()
			for i, d := range f.disks { // For the rest of the fixture, each is back in its place.
				images[order[i]] = d.Clone()
			}
			for i, d := range f.disks {
				d.Restore(images[i])
			}
		}
		f.survivesAnyLoss()
	}
}

func TestACopyOfADiskIsLeftAlone(t *testing.T) {
	f := &fixture{T: t, rng: rand.New(rand.NewPCG(1, 0)), data: 2, parity: 1, blobs: map[pool.BlobID][]byte{}}
	f.format()
	f.churn(3)
	f.disks[2].Restore(f.disks[0].Clone())
	written := f.disks[2].Written()
	f.churn(3)
	if status := fmt.Sprint(f.pool.Status().Disks); f.disks[2].Written() != written || !strings.Contains(status, "/fake/2 has the same label as /fake/0") {
		t.Errorf("the copy got %d bytes; the disks are %s", f.disks[2].Written()-written, status)
	}
}

// spiedDir calls onRead before each read of a file.
type spiedDir struct {
	disk.FS
	onRead func()
}

func (d *spiedDir) Open(name string) (disk.File, error) {
	file, err := d.FS.Open(name)
	if err != nil {
		return nil, err
	}
	return spiedFile{file, d}, nil
}

type spiedFile struct {
	disk.File
	dir *spiedDir
}

func (f spiedFile) ReadAt(buf []byte, off int64) (int, error) {
	f.dir.onRead()
	return f.File.ReadAt(buf, off)
}

func TestDamagedBlocksDoNotUseUpDescriptors(t *testing.T) {
	const size = 2 << 20
	data, parity := t.TempDir(), &spiedDir{disk.Dir(t.TempDir()), func() {}}
	f := &fixture{T: t, rng: rand.New(rand.NewPCG(1, 0)), data: 1, parity: 1, blobs: map[pool.BlobID][]byte{}, dirs: []disk.FS{disk.Dir(data), parity}}
	f.format()
	blobs := f.newBlobs()
	for id := range blobs {
		blobs[id] = []byte(strings.Repeat("x", size))
	}
	f.ok(f.write(blobs), filepath.WalkDir(data, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err != nil || info.Size() < size {
			return err
		}
		return os.WriteFile(path, make([]byte, info.Size()), 0o600)
	}))

	var reads, most int
	parity.onRead = func() {
		links, _ := filepath.Glob("/proc/self/fd/*")
		var open int
		for _, link := range links {
			if target, _ := os.Readlink(link); target == data {
				open++
			}
		}
		reads, most = reads+1, max(most, open)
	}
	if lost := f.unreadable(); lost != nil || reads < 10 || most > 1 {
		t.Errorf("%v were lost, and in %d reads of parity the damaged disk's directory was open up to %d times", lost, reads, most)
	}
}
