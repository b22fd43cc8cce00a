package disk_test

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"syscall"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

// probe wraps an FS for tests in which any unexpected error is fatal.
type probe struct {
	*testing.T
	disk.FS
}

func (p probe) ok(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p probe) is(err, want error) {
	p.Helper()
	if !errors.Is(err, want) {
		p.Errorf("got error %v, want %v", err, want)
	}
}

func (p probe) put(name, text string) {
	p.Helper()
	f, err := p.Create(name)
	p.ok(err)
	_, err = io.WriteString(f, text)
	p.ok(errors.Join(err, f.Sync(), f.Close()))
}

func (p probe) open(name string) disk.File {
	p.Helper()
	f, err := p.Open(name)
	p.ok(err)
	p.Cleanup(func() { _ = f.Close() })
	return f
}

func (p probe) holds(f disk.File, want string) {
	p.Helper()
	size, err := f.Size()
	p.ok(err)
	got, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<20))
	if err != nil || string(got) != want || size != int64(len(want)) {
		p.Errorf("file of size %d holds %q, %v; want %q", size, got, err, want)
	}
}

func (p probe) lists(dir string, want ...string) {
	p.Helper()
	if got, err := p.List(dir); err != nil || !slices.Equal(got, want) {
		p.Errorf("List(%q) = %q, %v; want %q", dir, got, err, want)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestContract(t *testing.T) {
	cases := map[string]func(p probe){
		"writes append, and read back at once": func(p probe) {
			f, err := p.Create("a")
			p.ok(err)
			p.ok(errorOf(io.WriteString(f, "one")))
			p.holds(f, "one")
			p.ok(errorOf(io.WriteString(f, "two")))
			p.holds(p.open("a"), "onetwo")
			p.ok(f.Close())
		},
		"a short read ends in EOF": func(p probe) {
			p.put("a", "abc")
			f := p.open("a")
			if n, err := f.ReadAt(make([]byte, 5), 1); n != 2 || err != io.EOF { //nolint:errorlint // It must not be wrapped.
				p.Errorf("ReadAt = %d, %v", n, err)
			}
			p.ok(errorOf(f.ReadAt(make([]byte, 3), 0)))
			p.is(errorOf(f.ReadAt(make([]byte, 1), 9)), io.EOF)
			p.is(errorOf(f.Write([]byte("x"))), syscall.EBADF)
		},
		"a closed file refuses": func(p probe) {
			p.put("a", "abc")
			f := p.open("a")
			p.ok(f.Close())
			p.is(errorOf(f.ReadAt(make([]byte, 1), 0)), fs.ErrClosed)
			p.is(f.Sync(), fs.ErrClosed)
			p.is(f.Close(), fs.ErrClosed)
		},
		"a taken name": func(p probe) {
			p.put("a", "abc")
			p.is(errorOf(p.Create("a")), fs.ErrExist)
			p.is(p.Mkdir("a"), fs.ErrExist)
			p.is(errorOf(p.List("a")), syscall.ENOTDIR)
			p.holds(p.open("a"), "abc")
		},
		"an absent name": func(p probe) {
			for _, err := range []error{
				errorOf(p.Open("a")), errorOf(p.Create("a/b")), errorOf(p.List("a")),
				p.Remove("a"), p.Rename("a", "b"), p.Mkdir("a/b"), p.SyncDir("a"),
			} {
				p.is(err, fs.ErrNotExist)
			}
			p.ok(errors.Join(p.RemoveAll("a"), p.RemoveAll("a/b")))
			p.lists(".")
		},
		"no name leads outside": func(p probe) {
			p.put("a", "")
			for _, name := range []string{"", "../x", "/x", "x/../y", "x/"} {
				for _, err := range []error{
					errorOf(p.Open(name)), errorOf(p.Create(name)), errorOf(p.List(name)),
					p.Mkdir(name), p.Rename("a", name), p.SyncDir(name),
				} {
					p.is(err, fs.ErrInvalid)
				}
			}
			p.is(p.RemoveAll("."), fs.ErrInvalid)
			p.is(p.RemoveAll("x/../a"), fs.ErrInvalid)
			p.lists(".", "a")
		},
		"an open file outlives its name": func(p probe) {
			p.put("a", "old")
			p.put("b", "new")
			replaced := p.open("a")
			p.ok(p.Rename("b", "a"))
			p.lists(".", "a")
			removed := p.open("a")
			p.ok(p.Remove("a"))
			p.holds(replaced, "old")
			p.holds(removed, "new")
		},
		"directories": func(p probe) {
			p.ok(errors.Join(p.Mkdir("."), p.Mkdir("d"), p.Mkdir("d"), p.Mkdir("d/m")))
			p.put("d/z", "")
			p.put("d/a", "")
			p.put("d/m/x", "")
			p.lists("d", "a", "m", "z")
			p.is(p.Rename("d/a", "a"), fs.ErrInvalid)
			p.is(p.Remove("d"), syscall.ENOTEMPTY)
			p.ok(errors.Join(p.SyncDir("d"), p.SyncAll(), p.RemoveAll("d")))
			p.lists(".")
		},
		"one lock at a time": func(p probe) {
			lock, err := p.Lock()
			p.ok(err)
			p.is(errorOf(p.Lock()), disk.ErrLocked)
			p.ok(lock.Close())
			lock, err = p.Lock()
			p.ok(err)
			p.ok(lock.Close())
			p.lists(".")
		},
		"space": func(p probe) {
			p.put("a", "abc")
			if s, err := p.Space(); err != nil || s.Free <= 0 || s.Free >= s.Total {
				p.Errorf("Space = %+v, %v", s, err)
			}
		},
	}
	for name, test := range cases {
		t.Run("real/"+name, func(t *testing.T) { test(probe{t, disk.Dir(t.TempDir())}) })
		t.Run("fake/"+name, func(t *testing.T) { test(probe{t, fakedisk.New("/d", 1<<20)}) })
	}
}
