package e2e

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

const dropCachesFile = "/proc/sys/vm/drop_caches"

// mountLoop mounts a new ext4 filesystem on dir, and returns its device's name.
// Unmounting frees a device that mount has set up.
func mountLoop(t *testing.T, dir, size string) string {
	t.Helper()
	needPrograms(t, "mkfs.ext4", "mount", "umount", "findmnt")
	for _, path := range []string{"/dev/loop-control", dropCachesFile} {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			lacking(t, "root and loop devices: "+err.Error())
		}
		f.Close()
	}
	// Left to itself, ext4 writes its tables and reads its bitmaps some time after the mount.
	image := dir + ".img"
	output(t, command(nil, "mkfs.ext4", "-q", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0", image, size))
	output(t, command(nil, "mount", "-o", "loop,no_prefetch_block_bitmaps", image, dir))
	t.Cleanup(func() { output(t, command(nil, "umount", dir)) })
	return filepath.Base(strings.TrimSpace(output(t, command(nil, "findmnt", "-n", "-o", "SOURCE", "--mountpoint", dir))))
}

// dropCaches makes any look at a disk, even a stat, reach its device.
func dropCaches(t *testing.T) {
	t.Helper()
	check(t, os.WriteFile(dropCachesFile, []byte("3"), 0))
}

// traffic counts what a block device has done. See the kernel's Documentation/block/stat.rst.
type traffic struct{ SectorsRead, SectorsWritten, SectorsDiscarded, Flushes int64 }

func (b *box) traffic(disk string) traffic {
	fields := strings.Fields(b.read("/sys/block/" + b.devices[disk] + "/stat"))
	field := func(i int) int64 {
		n, err := strconv.ParseInt(fields[i], 10, 64)
		check(b.t, err)
		return n
	}
	return traffic{field(2), field(6), field(13), field(15)}
}

// watchDisks returns a function that gives the traffic since now, of the cold disks that had any.
func (b *box) watchDisks() func() map[string]traffic {
	before := map[string]traffic{}
	for _, disk := range b.cold() {
		before[disk] = b.traffic(disk)
	}
	return func() map[string]traffic {
		moved := map[string]traffic{}
		for disk, was := range before {
			if is := b.traffic(disk); is != was {
				moved[filepath.Base(disk)] = traffic{
					is.SectorsRead - was.SectorsRead, is.SectorsWritten - was.SectorsWritten,
					is.SectorsDiscarded - was.SectorsDiscarded, is.Flushes - was.Flushes,
				}
			}
		}
		return moved
	}
}

// unplug leaves bare mount points in place of some directory disks, until plugIn
// is called. Nothing may be written to those.
func (b *box) unplug(disks ...string) (plugIn func()) {
	for _, disk := range disks {
		check(b.t, os.Rename(disk, disk+".unplugged"))
		check(b.t, os.Mkdir(disk, 0o700))
	}
	return func() {
		b.t.Helper()
		for _, disk := range disks {
			check(b.t, os.Remove(disk))
			check(b.t, os.Rename(disk+".unplugged", disk))
		}
	}
}

// wipe leaves blank disks in place of some directory disks, even under a running server.
func (b *box) wipe(disks ...string) {
	for _, disk := range disks {
		b.unplug(disk)
		check(b.t, os.RemoveAll(disk+".unplugged"))
	}
}

// snapshot has the fingerprint of every file on the disks, by its path.
func (b *box) snapshot(disks ...string) map[string]string {
	files := map[string]string{}
	for _, disk := range disks {
		check(b.t, filepath.WalkDir(disk, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files[path], err = fingerprint(strings.NewReader(b.read(path)))
			}
			return err
		}))
	}
	return files
}

// files lists what matches pattern on any of the disks.
func (b *box) files(disks []string, pattern string) (paths []string) {
	for _, disk := range disks {
		matches, err := filepath.Glob(filepath.Join(disk, pattern))
		check(b.t, err)
		paths = append(paths, matches...)
	}
	return paths
}

// homes finds the data disk of each object, by searching the packs for its first
// bytes. It passes over objects that are too short to be told apart.
func (b *box) homes() map[string]string {
	const sampleSize = 16
	homes := map[string]string{}
	for _, disk := range b.data {
		for _, path := range b.files([]string{disk}, "packs/*/*.pack") {
			pack := packContent([]byte(b.read(path)))
			for _, key := range b.model.keys() {
				sample, err := io.ReadAll(io.LimitReader(b.model.get(key).reader(), sampleSize))
				check(b.t, err)
				if len(sample) == sampleSize && bytes.Contains(pack, sample) {
					homes[key] = disk
				}
			}
		}
	}
	return homes
}

// packContent strips the checksum that ends each block.
func packContent(stored []byte) (content []byte) {
	for len(stored) > 0 {
		n := min(len(stored), 64*kib)
		content, stored = append(content, stored[:n-8]...), stored[n:]
	}
	return content
}
