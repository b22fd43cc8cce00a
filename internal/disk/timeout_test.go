package disk_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

// hang blocks every call to d until resume is called, and counts them.
func hang(d *fakedisk.Disk) (calls *atomic.Int32, resume func()) {
	calls, resumed := new(atomic.Int32), make(chan struct{})
	d.SetHook(func(fakedisk.Op, string) error {
		calls.Add(1)
		<-resumed
		return nil
	})
	return calls, sync.OnceFunc(func() { close(resumed) })
}

func TestTimeoutGivesUpOnEveryCall(t *testing.T) {
	type call = func(d disk.FS, f disk.File) error
	calls := map[string]call{
		"Create":    func(d disk.FS, _ disk.File) error { return errorOf(d.Create("b")) },
		"Open":      func(d disk.FS, _ disk.File) error { return errorOf(d.Open("a")) },
		"Rename":    func(d disk.FS, _ disk.File) error { return d.Rename("a", "b") },
		"Remove":    func(d disk.FS, _ disk.File) error { return d.Remove("a") },
		"RemoveAll": func(d disk.FS, _ disk.File) error { return d.RemoveAll("a") },
		"Mkdir":     func(d disk.FS, _ disk.File) error { return d.Mkdir("b") },
		"List":      func(d disk.FS, _ disk.File) error { return errorOf(d.List(".")) },
		"SyncDir":   func(d disk.FS, _ disk.File) error { return d.SyncDir(".") },
		"SyncAll":   func(d disk.FS, _ disk.File) error { return d.SyncAll() },
		"Space":     func(d disk.FS, _ disk.File) error { return errorOf(d.Space()) },
		"Lock":      func(d disk.FS, _ disk.File) error { return errorOf(d.Lock()) },
		"ReadAt":    func(_ disk.FS, f disk.File) error { return errorOf(f.ReadAt(make([]byte, 1), 0)) },
		"Write":     func(_ disk.FS, f disk.File) error { return errorOf(f.Write([]byte("x"))) },
		"Sync":      func(_ disk.FS, f disk.File) error { return f.Sync() },
		"Size":      func(_ disk.FS, f disk.File) error { return errorOf(f.Size()) },
		"Close":     func(_ disk.FS, f disk.File) error { return f.Close() },
	}
	for name, first := range calls {
		synctest.Test(t, func(t *testing.T) {
			fake := fakedisk.New("/fake/d1", 1<<20)
			p := probe{t, disk.WithTimeout(fake, time.Minute)}
			f, err := p.Create("a")
			p.ok(err)
			reached, resume := hang(fake)
			start, want := time.Now(), time.Minute
			if name == "SyncAll" {
				want *= 4
			}
			if err := first(p, f); !errors.Is(err, disk.ErrHung) || !strings.Contains(err.Error(), "/fake/d1") {
				t.Errorf("%s: got %v", name, err)
			}
			for _, later := range calls {
				p.is(later(p, f), disk.ErrHung)
			}
			if time.Since(start) != want || reached.Load() != 1 {
				t.Errorf("%s: waited %v, and %d calls reached the disk", name, time.Since(start), reached.Load())
			}
			resume()
			synctest.Wait()
			p.put("c", "back")
			p.is(f.Sync(), fs.ErrClosed)
			p.ok(errorOf(p.Lock())) // A lock that was taken late has been let go.
		})
	}
}

func TestTimeoutLeavesNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fake := fakedisk.New("/d", 8<<20)
		p := probe{t, disk.WithTimeout(fake, time.Minute)}
		long := strings.Repeat("0123456", 200_000)
		p.put("long", long)
		read := p.open("long")
		got := make([]byte, len(long)+1)
		if n, err := read.ReadAt(got, 0); string(got[:n]) != long || err != io.EOF { //nolint:errorlint // It must not be wrapped.
			t.Errorf("read %d bytes: %v", n, err)
		}
		written, err := p.Create("a")
		p.ok(err)
		late := func(call func() error, after func()) {
			_, resume := hang(fake)
			p.is(call(), disk.ErrHung)
			after()
			resume()
			synctest.Wait()
		}
		buf := []byte("old")
		late(func() error { return errorOf(written.Write(buf)) }, func() { copy(buf, "new") })
		p.holds(written, "old")
		late(func() error { return errorOf(read.ReadAt(buf, 0)) }, func() {})
		if !bytes.Equal(buf, []byte("new")) {
			t.Errorf("a late read wrote %q to the caller's buffer", buf)
		}
		late(func() error { return errorOf(p.Open("long")) }, func() { p.is(read.Close(), disk.ErrHung) })
		p.ok(p.Remove("long"))
		if s, err := p.Space(); err != nil || s.Total-s.Free > 1<<20 {
			t.Errorf("a removed file is still open: %+v, %v", s, err)
		}
	})
}

func BenchmarkTimeout(b *testing.B) {
	dir, buf := disk.Dir(b.TempDir()), make([]byte, disk.Stride)
	if err := disk.WriteBytes(dir, "a", buf); err != nil {
		b.Fatal(err)
	}
	for name, d := range map[string]disk.FS{"bare": dir, "timed": disk.WithTimeout(dir, time.Minute)} {
		f, err := d.Open("a")
		if err != nil {
			b.Fatal(err)
		}
		for size, p := range map[string][]byte{"4KiB": buf[:4<<10], "1MiB": buf} {
			b.Run(name+"/"+size, func(b *testing.B) {
				b.SetBytes(int64(len(p)))
				for b.Loop() {
					if _, err := f.ReadAt(p, 0); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
		f.Close()
	}
}
