package disk_test

import (
	"io/fs"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

func TestOpenFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := probe{t, fakedisk.New("/fake/d1", 1<<20)}
		var files disk.OpenFiles
		var last disk.File
		read := func(want string) error {
			return files.Read(p, "a", func(f disk.File) error {
				got := make([]byte, len(want))
				if last = f; disk.ReadFull(f, got, 0) != nil || string(got) != want {
					return disk.ErrDamaged
				}
				return nil
			})
		}
		p.put("a", "old")
		p.ok(read("old"))
		first := last
		if p.ok(read("old")); last != first {
			t.Error("a second read opened the file again")
		}

		p.ok(disk.WriteBytes(p, "a", []byte("new")))
		p.ok(read("new"))
		p.is(errorOf(first.Size()), fs.ErrClosed)

		time.Sleep(2 * time.Second)
		p.is(errorOf(last.Size()), fs.ErrClosed)

		p.ok(read("new"))
		p.ok(files.Read(p, "a", func(f disk.File) error {
			files.Forget(p, "a")
			return errorOf(f.Size())
		}))
		p.is(errorOf(last.Size()), fs.ErrClosed)

		p.ok(read("new"))
		files.Close()
		p.is(errorOf(last.Size()), fs.ErrClosed)
	})
}
