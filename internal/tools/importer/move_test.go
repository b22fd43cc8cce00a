package importer_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"torpor/internal/admin"
	"torpor/internal/config"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/ops"
	"torpor/internal/remote"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/internal/tools/importer"
)

// A moving is a directory on its way into a pool of one data disk and one parity disk.
type moving struct {
	*side
	dir          string
	data, parity *fakedisk.Disk
	opts         importer.Options
	// before and after, if not nil, surround each read-back of some keys.
	before, after func()
	batches       int
}

func newMoving(t *testing.T) *moving {
	m := &moving{dir: t.TempDir()}
	box := testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}})
	m.side, m.data, m.parity = newSideOn(t, box), box.Cold[0], box.Cold[1]
	m.opts.Move = func(ctx context.Context, bucket string, keys []string) ([]remote.ColdCopy, error) {
		if len(keys) > 0 {
			if m.batches++; m.before != nil {
				m.before()
			}
			if m.after != nil {
				defer m.after()
			}
		}
		return (&ops.Box{Store: m.stored}).ReadBack(ctx, admin.ReadBack{Bucket: bucket, Keys: keys})
	}
	return m
}

func (m *moving) path(name string) string { return filepath.Join(m.dir, name) }

func (m *moving) job() importer.Job {
	return directoryJob(m.t, importer.Directory{Path: m.dir, Moving: true})
}

// move runs to the end. Each of stayed is the end of a name, "=", and a piece of its reason.
func (m *moving) move(deleted int64, stayed ...string) importer.Report {
	m.t.Helper()
	report, err := m.try(m.opts, m.job())
	must(m.t, err)
	items := slices.Concat(report.Failed.Items, report.Move.Kept.Items)
	if report.Move.Deleted.Objects != deleted || len(items) != len(stayed) || (report.Shortfall() != nil) != (len(stayed) > 0) {
		m.t.Fatalf("got %+v and %q, want %d deleted and %q", report.Move.Deleted, items, deleted, stayed)
	}
	for i, item := range items {
		if name, reason, _ := strings.Cut(stayed[i], "="); !strings.HasSuffix(item.Name, name) || !strings.Contains(item.Reason, reason) {
			m.t.Errorf("got %q, want %q", item, stayed[i])
		}
	}
	return report
}

func (m *moving) wantLeft(want ...string) {
	m.t.Helper()
	var left []string
	must(m.t, fs.WalkDir(os.DirFS(m.dir), ".", func(path string, _ fs.DirEntry, err error) error {
		left = append(left, path)
		return err
	}))
	if !slices.Equal(left[1:], want) {
		m.t.Errorf("the source has %q, want %q", left[1:], want)
	}
}

func TestAMoveBringsEverythingAndLeavesNothing(t *testing.T) {
	t.Parallel()
	m, outside, then := newMoving(t), t.TempDir(), time.Unix(1300000000, 5)
	must(t, m.stored.CreateBucket(bucket, "", "", store.Settings{Encrypt: true}))
	for i := range 6 {
		write(t, m.dir, fmt.Sprint("a/b/", i), random(byte(i), 1<<20+i))
	}
	must(t, syscall.Setxattr(write(t, m.dir, "a/none", nil), "user.note", []byte("\xff"), 0))
	must(t, os.Link(m.path("a/b/5"), m.path("a/b/5-again")))
	must(t, os.Link(m.path("a/none"), m.path("a/none-again")))
	must(t, os.Link(m.path("a/b/0"), m.path("z")))
	must(t, os.Mkdir(m.path("empty"), 0o750))
	must(t, os.Mkdir(m.path("lost+found"), 0o700))
	precious := write(t, outside, "precious", []byte("text"))
	must(t, os.Symlink(outside, m.path("out")))
	must(t, os.Chtimes(m.path("a/b"), then, then))

	m.opts.Transfers, m.opts.BatchSize, m.opts.DryRun = 3, 3<<20, true
	m.move(11)
	if m.wantNames(); m.batches != 0 {
		t.Errorf("a dry run read back %d batches", m.batches)
	}
	m.opts.DryRun = false
	m.before = func() {
		if _, err := os.Stat(m.path("a/b/0")); (err == nil) != (m.batches == 1) {
			t.Errorf("before batch %d, the first file: %v", m.batches, err)
		}
	}
	m.move(11)
	if m.wantLeft("lost+found"); m.batches != 4 {
		t.Errorf("got %d batches, want 4", m.batches)
	}
	m.want("z", random(0, 1<<20))
	m.want("a/b/5-again", random(5, 1<<20+5))
	if folder, err := m.stored.Files().Lookup(bucket, store.BucketID{}, "a/b"); err != nil || !folder.Modified.Equal(then) {
		t.Errorf("the folder has the time %v (%v), want %v", folder.Modified, err, then)
	}
	if _, err := os.Stat(precious); err != nil {
		t.Error(err)
	}
	must(t, os.Remove(m.path("lost+found")))
	m.move(0)
}

func TestWhatDidNotArriveWholeStays(t *testing.T) {
	t.Parallel()
	m, then := newMoving(t), time.Unix(1300000000, 0)
	for _, name := range []string{"d/alike", "d/other", "d/same", "d/unlike-mode"} {
		must(t, os.Chtimes(write(t, m.dir, name, []byte("first")), then, then))
	}
	m.move(4)

	// The second disk has the same paths.
	for name, text := range map[string]string{"d/alike": "FIRST", "d/other": "second", "d/same": "first", "d/unlike-mode": "first"} {
		must(t, os.Chtimes(write(t, m.dir, name, []byte(text)), then, then))
	}
	must(t, os.Chmod(m.path("d/unlike-mode"), 0o700))
	write(t, m.dir, "f/g/latin-\xe9/file", nil)
	must(t, syscall.Mkfifo(m.path("pipe"), 0o600))
	open, err := os.Create(m.path("open"))
	must(t, err)
	defer open.Close()
	m.move(1, `latin-\xe9/"=UTF-8`, `file"=UTF-8`, "d/other=rename this one", "pipe=a pipe",
		"d/alike=other bytes", "d/unlike-mode=the same bytes", "open=open for writing")
	m.want("d/alike", []byte("first"))
	m.want("d/other", []byte("first"))

	m.opts.Replace = importer.ReplaceAll
	if _, err := m.try(m.opts, m.job()); err == nil {
		t.Error("a move may replace the only copy of a file")
	}
}

func TestASecondDiskWithACLsJoinsTheSameFolders(t *testing.T) {
	t.Parallel()
	m := newMoving(t)
	write(t, m.dir, "d/first", nil)
	m.move(1)

	// This ACL lets user 1 read.
	acl := []byte("\x02\x00\x00\x00\x01\x00\x06\x00\xff\xff\xff\xff\x02\x00\x04\x00\x01\x00\x00\x00\x04\x00\x00\x00\xff\xff\xff\xff\x10\x00\x04\x00\xff\xff\xff\xff\x20\x00\x00\x00\xff\xff\xff\xff")
	must(t, syscall.Setxattr(write(t, m.dir, "d/second", []byte("text")), "system.posix_acl_access", acl, 0))
	must(t, syscall.Setxattr(m.path("d"), "system.posix_acl_default", acl, 0))
	must(t, syscall.Setxattr(m.path("d"), "user.DOSATTRIB", []byte("its own"), 0))
	if said := strings.Join(m.move(1).Warnings, " "); !strings.Contains(said, "have ACLs") || !strings.Contains(said, "Some folders") {
		t.Errorf("got the warnings %q", said)
	}
	m.wantLeft()
	m.want("d/second", []byte("text"))
}

func TestWhatAShareWouldHideStays(t *testing.T) {
	t.Parallel()
	m := newMoving(t)
	for _, name := range []string{"d/file", "d/folder/a"} {
		write(t, m.dir, name, nil)
	}
	m.move(2)
	for _, name := range []string{".snapshots/1", "d/.snapshots/1", "d/file/deep/a", "d/fold", "d/folder"} {
		write(t, m.dir, name, nil)
	}
	m.move(2, ".snapshots/=own snapshots", ".snapshots/1=own snapshots",
		`file/=a file "d/file"`, `deep/=a file "d/file"`, `deep/a=a file "d/file"`, "d/folder=a folder of that name")
	m.wantNames("things/d/", "things/d/.snapshots/", "things/d/.snapshots/1", "things/d/file", "things/d/fold", "things/d/folder/", "things/d/folder/a")

	for _, prefix := range []string{"a//b/", "../", "./", "d/file/", strings.Repeat("写", 86) + "/"} {
		job := m.job()
		job.Prefix = prefix
		if report, err := m.try(m.opts, job); err != nil || report.Copied.Objects+report.Move.Deleted.Objects > 0 || report.Shortfall() == nil {
			t.Errorf("%s: got %+v, %v", prefix, report, err)
		}
	}
}

func TestWhatChangesDuringAMoveStays(t *testing.T) {
	t.Parallel()
	m, outside := newMoving(t), filepath.Join(t.TempDir(), "swapped")
	for _, name := range []string{"deleted", "edited", "grown/old", "rewritten", "swapped/file"} {
		write(t, m.dir, name, []byte("text"))
	}
	edited, err := os.Stat(m.path("edited"))
	must(t, err)
	changed := func(info fs.FileInfo) syscall.Timespec { return info.Sys().(*syscall.Stat_t).Ctim }
	m.before = func() {
		m.put("rewritten", []byte("TEXT"), nil)
		_, err := m.back.Call(t.Context(), remote.Request{Method: http.MethodDelete, Bucket: bucket, Key: "deleted"}, nil)
		must(t, err)
	}
	m.after = func() {
		for now := edited; changed(now) == changed(edited); { // The kernel's clock is coarse.
			must(t, os.Chtimes(write(t, m.dir, "edited", []byte("TEXT")), time.Time{}, edited.ModTime()))
			now, err = os.Stat(m.path("edited"))
			must(t, err)
		}
		write(t, m.dir, "grown/new", nil)
		must(t, errors.Join(os.Rename(m.path("swapped"), outside), os.Symlink(outside, m.path("swapped"))))
	}
	m.move(1, "deleted=do not have it", "edited=it changed", "grown/=something new", "rewritten=other bytes", "swapped/file=escapes")
	m.wantLeft("deleted", "edited", "grown", "grown/new", "rewritten", "swapped")
	if _, err := os.Stat(filepath.Join(outside, "file")); err != nil {
		t.Error(err)
	}
}

// spoil flips a bit near the end of every file under a directory.
func spoil(t *testing.T, d *fakedisk.Disk, path string) {
	names, err := d.List(path)
	for _, name := range names {
		spoil(t, d, path+"/"+name)
	}
	if err != nil {
		content, err := d.Open(path)
		must(t, err)
		defer content.Close()
		size, err := content.Size()
		must(t, errors.Join(err, d.FlipBit(path, (size-1)*8)))
	}
}

func TestNothingIsDeletedUnlessTheColdDisksAreSound(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		harm func(*moving)
		want string
	}{
		"a damaged pack":           {func(m *moving) { spoil(m.t, m.data, "packs") }, ".pack on /fake/g1d1 is damaged"},
		"damaged parity":           {func(m *moving) { spoil(m.t, m.parity, "parity") }, ".parity on /fake/g1p1 is damaged"},
		"a damaged catalogue":      {func(m *moving) { spoil(m.t, m.parity, "catalogue") }, "the catalogue on /fake/g1p1"},
		"a parity disk that left":  {func(m *moving) { m.parity.Unmount() }, "not under full parity"},
		"a data disk that is gone": {func(m *moving) { m.data.Unmount() }, "not under full parity"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMoving(t)
			write(t, m.dir, "file", random(1, 200<<10))
			m.before = func() {
				_, err := m.stored.ReadBack(t.Context(), bucket, nil, "")
				must(t, err)
				c.harm(m)
			}
			report, err := m.try(m.opts, m.job())
			if got := fmt.Sprint(report.Move.Kept, err); !strings.Contains(got, c.want) {
				t.Errorf("got %s, want %q", got, c.want)
			}
			m.wantLeft("file")
		})
	}
}

func TestTheOwnersFilesOnAPoolsDisk(t *testing.T) {
	t.Parallel()
	for role, own := range map[string][]string{
		"data": {"catalogue", "catalogue/1", "packs", "packs/1", disk.LabelFile, "torpor.share"},
		"hot":  {"journal", "journal/1", "master.key", disk.LabelFile},
	} {
		m := newMoving(t)
		for _, name := range slices.Backward(own) {
			if _, err := os.Stat(m.path(name)); err != nil {
				write(t, m.dir, name, nil)
			}
		}
		for _, name := range []string{"films/packs/a", "torpor.jpg", "z/torpor.toml"} {
			write(t, m.dir, name, []byte(name))
		}
		source := importer.Directory{Path: m.dir, Moving: true, Disks: []string{m.dir}}
		source.IsOwn = ops.OwnFiles(&config.Config{Path: m.path("z/torpor.toml")}, []admin.Disk{{Path: m.dir, Role: role}})
		_, err := m.try(m.opts, directoryJob(t, source))
		must(t, err)
		m.wantLeft(append(own, "z", "z/torpor.toml")...)
		m.wantNames("things/films/", "things/films/packs/", "things/films/packs/a", "things/torpor.jpg", "things/z/", "things/z/torpor.toml")

		source.Path = m.path(own[0])
		if _, err := source.Job(bucket); err == nil || !strings.Contains(err.Error(), "own files") {
			t.Errorf("%s: got %v", source.Path, err)
		}
		if _, err := (importer.Directory{Path: source.Path, Moving: true}).Job(bucket); err == nil || !strings.Contains(err.Error(), "Torpor pool") {
			t.Errorf("%s, as another pool's: got %v", source.Path, err)
		}
	}
}
