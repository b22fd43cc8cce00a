// Package testdisk gives tests a real filesystem that they can fill, shut down and cut the power of.
package testdisk

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// Ext4 is a filesystem in an image file, mounted until the test ends.
type Ext4 struct {
	Dir   string
	tb    testing.TB
	image string
}

// MountExt4 makes a filesystem of a size such as "64M". Outside CI it skips the test if it cannot.
func MountExt4(tb testing.TB, size string) *Ext4 {
	return mount(tb, tb.TempDir(), func(image string) *exec.Cmd { return exec.Command("mkfs.ext4", "-q", "-m0", "-b4096", image, size) })
}

// MountThin makes a filesystem whose image lies in d. While d is full it fails to write new blocks, and goes on working otherwise.
func (d *Ext4) MountThin(size string) *Ext4 {
	return mount(d.tb, d.Dir, func(image string) *exec.Cmd {
		return exec.Command("mkfs.ext4", "-q", "-b4096", "-O", "^has_journal", image, size)
	})
}

func mount(tb testing.TB, imageDir string, create func(image string) *exec.Cmd) *Ext4 {
	d := &Ext4{Dir: tb.TempDir(), tb: tb, image: filepath.Join(imageDir, "image")}
	err := create(d.image).Run()
	if err == nil {
		err = exec.Command("mount", "-o", "loop", d.image, d.Dir).Run()
	}
	if err != nil && os.Getenv("CI") != "true" {
		tb.Skip("needs root, mkfs.ext4 and loop devices:", err)
	}
	d.must(err)
	tb.Cleanup(func() { _ = exec.Command("umount", "--lazy", d.Dir).Run() })
	return d
}

// Fill acts as another program that takes all but so many bytes, until it is told to free them.
func (d *Ext4) Fill(leave int64) (free func()) {
	f, err := os.CreateTemp(d.Dir, "filler")
	d.must(err)
	defer f.Close()
	var size int64
	for _, step := range []int64{1 << 20, 4096} {
		for unix.Fallocate(int(f.Fd()), 0, size, step) == nil {
			size += step
		}
	}
	if leave > 0 {
		d.must(errors.Join(f.Truncate(size-leave), f.Sync()))
	}
	return func() { d.must(os.Remove(f.Name())) }
}

// ShutDown makes all I/O fail, and loses what was not synced.
func (d *Ext4) ShutDown() {
	// From the kernel's ext4.h: EXT4_IOC_SHUTDOWN, with EXT4_GOING_FLAGS_NOLOGFLUSH.
	const shutdown, withoutFlushing = 0x8004587d, 2
	f, err := os.Open(d.Dir)
	d.must(err)
	d.must(errors.Join(unix.IoctlSetPointerInt(int(f.Fd()), shutdown, withoutFlushing), f.Close()))
}

// CutPower shuts the filesystem down, and mounts what is left of it elsewhere.
func (d *Ext4) CutPower() *Ext4 {
	d.ShutDown()
	return mount(d.tb, d.tb.TempDir(), func(image string) *exec.Cmd { return exec.Command("cp", "--sparse=always", d.image, image) })
}

func (d *Ext4) must(err error) {
	if err != nil {
		d.tb.Fatal(err)
	}
}
