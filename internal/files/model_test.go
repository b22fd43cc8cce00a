package files_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"torpor/internal/files"
	"torpor/internal/objects"
)

// Random operations must have the results, and the errors, that they have in an ordinary directory.
func TestAShareBehavesAsADirectory(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &model{fixture: start(t), Rand: rand.New(rand.NewPCG(seed, 0)), dir: t.TempDir(), ids: map[uint64]uint64{}}
			m.ok(os.Mkdir(m.host(share), 0o755))
			if seed%2 == 1 {
				m.settle(func(b *objects.Settings) { b.Encrypt = true })
			}
			steps := []func(){
				m.open, m.open, m.open, m.close, m.close, m.write, m.write, m.write, m.read, m.read, m.resize, m.punch, m.copyRange, m.commit,
				m.mkdir, m.mkdir, m.symlink, m.unlink, m.rmdir, m.rename, m.rename, m.truncate, m.chmod, m.touch, m.xattr, m.realName,
			}
			for i := range 1500 {
				steps[m.IntN(len(steps))]()
				if i%25 == 0 {
					m.compare(m.Session, share)
				}
				if i%500 == 499 {
					m.ok(m.journal.Flush(t.Context()))
				}
			}
			for len(m.handles) > 0 {
				m.close()
			}
			m.compare(m.Apart(), share)
		})
	}
}

// model does each step in a share and in dir.
type model struct {
	*fixture
	*rand.Rand
	dir     string
	handles []pair
	// ids has the file ID that each of dir's inodes was seen with.
	ids   map[uint64]uint64
	trace []string
}

type pair struct {
	ours *files.File
	fd   int
}

func (m *model) host(path string) string { return filepath.Join(m.dir, path) }

func (m *model) path() string {
	path := share
	for range 1 + m.IntN(2) + m.IntN(2)*m.IntN(2) {
		path += "/" + []string{"a", "A", "a.b", "é"}[m.IntN(4)]
	}
	// The kernel resolves a path before a door sees it, so that no file is ever taken for a folder.
	for parent := filepath.Dir(path); parent != share; parent = filepath.Dir(parent) {
		if info, err := os.Lstat(m.host(parent)); err == nil && !info.IsDir() {
			path = parent
		}
	}
	return path
}

func (m *model) length() int64 { return m.Int64N([]int64{10, 10, 5000, 5000, 300_000}[m.IntN(5)]) }

func (m *model) fail(format string, args ...any) {
	m.Helper()
	m.Fatalf("%s, after\n%s", fmt.Sprintf(format, args...), strings.Join(m.trace[max(0, len(m.trace)-30):], "\n"))
}

// agree reports whether both succeeded.
func (m *model) agree(ours, theirs error, step ...any) bool {
	m.Helper()
	m.trace = append(m.trace, fmt.Sprint(step, " ", theirs))
	if files.Errno(ours) != files.Errno(theirs) {
		m.fail("got %v, want %v", ours, theirs)
	}
	return ours == nil
}

// created forgets an inode, whose number the directory may have used before.
func (m *model) created(path string) {
	var st unix.Stat_t
	m.ok(unix.Lstat(m.host(path), &st))
	delete(m.ids, st.Ino)
}

func (m *model) open() {
	if len(m.handles) == 6 {
		m.close()
	}
	path, flags := m.path(), []int{unix.O_RDONLY, unix.O_WRONLY, unix.O_RDWR, unix.O_RDWR}[m.IntN(4)]
	flags |= []int{0, unix.O_CREAT, unix.O_CREAT, unix.O_CREAT | unix.O_EXCL, unix.O_CREAT | unix.O_TRUNC}[m.IntN(5)]
	before, absent := os.Lstat(m.host(path))
	if absent == nil && before.IsDir() {
		return
	}
	fd, theirs := unix.Open(m.host(path), flags|unix.O_NOFOLLOW, 0o600)
	file, ours := m.Open(path, flags, files.Initial{Mode: 0o600})
	if m.agree(ours, theirs, "open", path, flags, fd) {
		if m.handles = append(m.handles, pair{file, fd}); absent != nil {
			m.created(path)
		}
	}
}

func (m *model) using(step func(pair)) {
	if len(m.handles) > 0 {
		step(m.handles[m.IntN(len(m.handles))])
	}
}

func (m *model) close() {
	m.using(func(h pair) {
		var st unix.Stat_t
		m.ok(unix.Fstat(h.fd, &st))
		m.compareInfo("an open file", m.must(h.ours.Stat()), st)
		m.agree(h.ours.Close(m.Context()), unix.Close(h.fd), "close", h.fd)
		m.handles = slices.DeleteFunc(m.handles, func(other pair) bool { return other == h })
	})
}

func (m *model) commit() {
	m.using(func(h pair) {
		m.agree([]error{h.ours.Flush(m.Context()), h.ours.Sync(m.Context())}[m.IntN(2)], nil, "commit", h.fd)
	})
}

func (m *model) write() {
	m.using(func(h pair) {
		p, offset := make([]byte, 1+m.length()), m.length()
		for i, b := 0, m.Int(); i < len(p); i++ {
			p[i] = byte(b + i + i>>8)
		}
		m.agree(second(h.ours.WriteAt(m.Context(), p, offset)), second(unix.Pwrite(h.fd, p, offset)), "write", h.fd, offset, len(p))
	})
}

func (m *model) read() {
	m.using(func(h pair) {
		length, offset := 1+m.length(), m.length()
		got, want := bytes.Repeat([]byte{1}, int(length)), make([]byte, length)
		n, ours := h.ours.ReadAt(m.Context(), got, offset)
		if errors.Is(ours, io.EOF) {
			ours = nil
		}
		k, theirs := unix.Pread(h.fd, want, offset)
		if m.agree(ours, theirs, "read", h.fd, offset, length) && !bytes.Equal(got[:n], want[:k]) {
			m.fail("read %d bytes, which differ from the directory's %d", n, k)
		}
	})
}

func (m *model) resize() {
	m.using(func(h pair) {
		size := m.length()
		theirs := unix.Ftruncate(h.fd, size)
		if theirs == unix.EINVAL { // POSIX allows either for a reader.
			theirs = unix.EBADF
		}
		m.agree(second(h.ours.Change(m.Context(), files.Change{Size: &size})), theirs, "ftruncate", h.fd, size)
	})
}

func (m *model) punch() {
	m.using(func(h pair) {
		mode := []uint32{0, unix.FALLOC_FL_KEEP_SIZE, unix.FALLOC_FL_KEEP_SIZE | unix.FALLOC_FL_PUNCH_HOLE}[m.IntN(3)]
		offset, length := m.length(), 1+m.length()
		if theirs := unix.Fallocate(h.fd, mode, offset, length); theirs != unix.EOPNOTSUPP {
			m.agree(h.ours.Allocate(m.Context(), mode, offset, length), theirs, "fallocate", h.fd, mode, offset, length)
			// File systems differ on which of these change the time.
			now := time.Now()
			m.agree(second(h.ours.Change(m.Context(), files.Change{Modified: &now})), unix.Futimes(h.fd, slices.Repeat([]unix.Timeval{unix.NsecToTimeval(now.UnixNano())}, 2)), "futimes", h.fd)
		}
	})
}

func (m *model) copyRange() {
	m.using(func(from pair) {
		m.using(func(to pair) {
			p, source, target := make([]byte, 1+m.length()), m.length(), m.length()
			want, theirs := unix.Pread(from.fd, p, source)
			if theirs == nil {
				_, theirs = unix.Pwrite(to.fd, p[:want], target)
			}
			got, ours := to.ours.CopyRange(m.Context(), target, from.ours, source, int64(len(p)))
			if m.agree(ours, theirs, "copy", from.fd, source, to.fd, target, len(p)) && got != int64(want) {
				m.fail("copied %d bytes, want %d", got, want)
			}
		})
	})
}

func (m *model) mkdir() {
	if path := m.path(); m.agree(second(m.Mkdir(path, files.Initial{Mode: 0o700})), unix.Mkdir(m.host(path), 0o700), "mkdir", path) {
		m.created(path)
	}
}

func (m *model) symlink() {
	path, target := m.path(), fmt.Sprint("nowhere/", m.Int())
	if m.agree(second(m.Symlink(target, path, plain)), unix.Symlink(target, m.host(path)), "symlink", path) {
		m.created(path)
	}
}

func (m *model) unlink() {
	path := m.path()
	m.agree(m.Unlink(path), unix.Unlink(m.host(path)), "unlink", path)
}

func (m *model) rmdir() {
	path := m.path()
	m.agree(m.Rmdir(path), unix.Rmdir(m.host(path)), "rmdir", path)
}

func (m *model) rename() {
	from, to, replace, flags := m.path(), m.path(), m.IntN(4) > 0, uint(0)
	if !replace {
		flags = unix.RENAME_NOREPLACE
	}
	theirs := unix.Renameat2(unix.AT_FDCWD, m.host(from), unix.AT_FDCWD, m.host(to), flags)
	ours := m.Rename(m.Context(), from, to, replace)
	// Where one path is in the other, several errors apply.
	if (strings.HasPrefix(from, to+"/") || strings.HasPrefix(to, from+"/")) && ours != nil && theirs != nil {
		ours = theirs
	}
	m.agree(ours, theirs, "rename", from, to, replace)
}

// unlessLink runs a step on a path that is no link, which the directory would follow.
func (m *model) unlessLink(step func(path string)) {
	if path := m.path(); second(os.Readlink(m.host(path))) != nil {
		step(path)
	}
}

func (m *model) truncate() {
	m.unlessLink(func(path string) {
		size := m.length()
		m.agree(second(m.Change(m.Context(), path, files.Change{Size: &size})), unix.Truncate(m.host(path), size), "truncate", path, size)
	})
}

func (m *model) chmod() {
	mode := 0o700 | m.Uint32N(0o100)
	if m.IntN(2) == 0 {
		m.using(func(h pair) {
			m.agree(second(h.ours.Change(m.Context(), files.Change{Mode: &mode})), unix.Fchmod(h.fd, mode), "fchmod", h.fd)
		})
		return
	}
	m.unlessLink(func(path string) {
		m.agree(second(m.Change(m.Context(), path, files.Change{Mode: &mode})), unix.Chmod(m.host(path), mode), "chmod", path)
	})
}

// past is after every time that touch sets, and before every time that an edit does.
var past = time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)

func (m *model) touch() {
	m.unlessLink(func(path string) {
		t := time.Unix(0, m.Int64N(past.UnixNano()))
		m.agree(second(m.Change(m.Context(), path, files.Change{Modified: &t})), os.Chtimes(m.host(path), t, t), "touch", path)
	})
}

func (m *model) xattr() {
	m.unlessLink(func(path string) {
		name, value, flags := fmt.Sprint("user.", m.IntN(2)), fmt.Append(nil, m.Int()), m.IntN(4)
		if flags == 3 {
			if theirs := unix.Removexattr(m.host(path), name); theirs != unix.EOPNOTSUPP {
				m.agree(m.RemoveXattr(path, name), theirs, "removexattr", path, name)
			}
		} else if theirs := unix.Setxattr(m.host(path), name, value, flags); theirs != unix.EOPNOTSUPP {
			m.agree(m.SetXattr(path, name, value, flags), theirs, "setxattr", path, name, flags)
		}
	})
}

func (m *model) realName() {
	folder, name := filepath.Dir(m.path()), []string{"a", "A", "A.B", "É", "b"}[m.IntN(5)]
	entries, _ := os.ReadDir(m.host(folder))
	want := slices.ContainsFunc(entries, func(e os.DirEntry) bool { return strings.EqualFold(e.Name(), name) })
	got, err := m.RealName(folder, name)
	if want != (err == nil) || want && (!strings.EqualFold(got, name) || second(os.Lstat(m.host(folder+"/"+got))) != nil) {
		m.fail("%s in %s is %q, %v, among %v", name, folder, got, err, entries)
	}
}

func (m *model) compareInfo(path string, got files.Info, want unix.Stat_t) {
	m.Helper()
	m.ids[want.Ino] = cmp.Or(m.ids[want.Ino], got.ID)
	switch modified := time.Unix(want.Mtim.Unix()); {
	case got.Mode != want.Mode, !got.IsDir() && got.Size != want.Size:
		m.fail("%s has mode %o and %d bytes, want %o and %d", path, got.Mode, got.Size, want.Mode, want.Size)
	case got.ID != m.ids[want.Ino]:
		m.fail("%s has changed its ID", path)
	case !got.IsDir() && (got.Modified.Before(past) || modified.Before(past)) && !got.Modified.Equal(modified):
		m.fail("%s has the time %v, want %v", path, got.Modified, modified)
	}
}

func (m *model) compare(s files.Session, folder string) {
	m.Helper()
	want, err := os.ReadDir(m.host(folder))
	m.ok(err)
	got := m.list(s, folder)
	slices.SortFunc(got, func(a, b files.Entry) int { return strings.Compare(a.Name, b.Name) })
	if !slices.EqualFunc(got, want, func(a files.Entry, b os.DirEntry) bool { return a.Name == b.Name() }) {
		m.fail("%s has %s, want %v", folder, m.names(s, folder), want)
	}
	for _, e := range got {
		path := folder + "/" + e.Name
		var st unix.Stat_t
		m.ok(unix.Lstat(m.host(path), &st))
		m.compareInfo(path, e.Info, st)
		m.compareInfo(path, m.must(s.Stat(path)), st)
		m.compareXattrs(s, path)
		switch e.Mode & syscall.S_IFMT {
		case syscall.S_IFDIR:
			m.compare(s, path)
		case syscall.S_IFLNK:
			got, _ := s.Readlink(path)
			if want, _ := os.Readlink(m.host(path)); got != want {
				m.fail("%s points to %q, want %q", path, got, want)
			}
		default:
			file, err := s.Open(path, syscall.O_RDONLY, plain)
			m.ok(err)
			if want, _ := os.ReadFile(m.host(path)); m.contents(file) != string(want) {
				m.fail("%s has other bytes", path)
			}
			m.ok(file.Close(m.Context()))
		}
	}
}

func (m *model) compareXattrs(s files.Session, path string) {
	want := map[string][]byte{}
	for _, name := range []string{"user.0", "user.1"} {
		value := make([]byte, 32)
		if n, err := unix.Lgetxattr(m.host(path), name, value); err == nil {
			want[name] = value[:n]
		}
	}
	if got, err := s.Xattrs(path); err != nil || !maps.EqualFunc(got, want, bytes.Equal) {
		m.fail("%s has the attributes %q, %v, want %q", path, got, err, want)
	}
}
