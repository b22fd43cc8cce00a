package disk_test

import (
	"bytes"
	"sync"
	"testing"
	"time"

	"torpor/internal/disk"
)

func TestPreallocate(t *testing.T) {
	for _, c := range []struct {
		size  int
		ahead bool
	}{{1000, true}, {30_000, true}, {300_000, false}} {
		p := probe{t, disk.WithTimeout(disk.Dir(t.TempDir()), time.Minute)}
		f, err := p.Create("a")
		p.ok(err)
		f = disk.Preallocate(f)
		var want []byte
		for i := range 12 {
			piece := bytes.Repeat([]byte{byte(i + 1)}, c.size)
			want = append(want, piece...)
			p.ok(errorOf(f.Write(piece)))
			p.ok(f.Sync())
		}
		open, err := disk.ReadFile(p, "a", 8<<20)
		p.ok(err)
		if !bytes.Equal(bytes.TrimRight(open, "\x00"), want) || len(open) > len(want) != c.ahead {
			t.Errorf("syncs of %d bytes: %d written, and the open file has %d", c.size, len(want), len(open))
		}
		p.ok(f.Close())
		if closed, _ := disk.ReadFile(p, "a", 8<<20); !bytes.Equal(closed, want) {
			t.Errorf("syncs of %d bytes: %d written, and the closed file has %d", c.size, len(want), len(closed))
		}
	}
}

// interrupted calls meanwhile between a reader's look at a file's size and its read.
type interrupted struct {
	disk.FS
	meanwhile func()
}

type interruptedFile struct {
	disk.File
	meanwhile func()
}

func (d interrupted) Open(name string) (disk.File, error) {
	f, err := d.FS.Open(name)
	return interruptedFile{f, d.meanwhile}, err
}

func (f interruptedFile) ReadAt(p []byte, off int64) (int, error) {
	f.meanwhile()
	return f.File.ReadAt(p, off)
}

func TestPreallocatedFileIsReadWhileItIsClosed(t *testing.T) {
	p := probe{t, disk.Dir(t.TempDir())}
	f, err := p.Create("a")
	p.ok(err)
	f = disk.Preallocate(f)
	for range 12 {
		p.ok(errorOf(f.Write([]byte("x"))))
		p.ok(f.Sync())
	}
	got, err := disk.ReadFile(interrupted{p, sync.OnceFunc(func() { p.ok(f.Close()) })}, "a", 8<<20)
	if err != nil || string(got) != "xxxxxxxxxxxx" {
		t.Errorf("read %d bytes: %v", len(got), err)
	}
}
