package files_test

import (
	"strings"
	"syscall"
	"testing"

	"torpor/internal/account"
	"torpor/internal/files"
	"torpor/internal/objects"
	"torpor/internal/store"
)

func (f *fixture) snapshot(name string) objects.Snapshot {
	f.Helper()
	taken, err := f.store.CreateSnapshot(share, store.BucketID{}, name)
	f.ok(err)
	return taken
}

func TestASnapshotIsTheShareAsItWas(t *testing.T) {
	f := start(t)
	if got := f.names(f.Session, "home/.snapshots"); got != "" {
		t.Errorf("without snapshots there are %q", got)
	}
	f.refused(syscall.ENOENT, second(f.Stat("home/.snapshots/latest")))
	f.must(f.Mkdir("home/dir", plain))
	f.write("home/dir/File", "old")
	f.must(f.Symlink("dir/File", "home/link", plain))
	f.ok(f.SetXattr("home/dir/File", "user.a", []byte("old"), 0))
	f.snapshot("first")
	f.ok(f.SetXattr("home/dir/File", "user.a", []byte("new"), 0))
	f.write("home/dir/File", "new")
	f.ok(f.Unlink("home/link"))
	f.snapshot("second")
	f.writeAt(f.open("home/dir/File", syscall.O_RDWR), "uncommitted", 0)
	f.open("home/fresh", creating)

	for path, want := range map[string]string{"home": "dir/ fresh", "home/.snapshots/first": "dir/ link", "home/.snapshots/latest": "dir/"} {
		if got := f.names(f.Session, path); got != want {
			t.Errorf("%s lists %q, want %q", path, got, want)
		}
	}
	if got := f.names(f.Session, "home/.snapshots"); !strings.HasSuffix(got, "first latest second") {
		t.Errorf("the snapshots are %q", got)
	}
	f.expect("home/.snapshots/first/dir/File", syscall.O_RDONLY, "old")
	f.expect("home/.snapshots/latest/dir/File", syscall.O_RDONLY|syscall.O_CREAT, "new")
	if target, err := f.Readlink("home/.snapshots/first/link"); target != "dir/File" {
		t.Errorf("the link leads to %q: %v", target, err)
	}
	if xattrs, err := f.Xattrs("home/.snapshots/first/dir/File"); string(xattrs["user.a"]) != "old" {
		t.Errorf("the attributes are %q: %v", xattrs, err)
	}
	for folder, want := range map[string]string{"home/.snapshots": "first", "home/.snapshots/first": "link"} {
		if got, err := f.RealName(folder, strings.ToUpper(want)); got != want {
			t.Errorf("%s spells %s as %q: %v", folder, want, got, err)
		}
	}

	seen := map[uint64]string{}
	for _, top := range []string{"home", "home/.snapshots/first", "home/.snapshots/second"} {
		for _, path := range []string{top, top + "/dir", top + "/dir/File"} {
			id := f.must(f.Stat(path)).ID
			if seen[id] != "" {
				t.Errorf("%s has the ID of %s", path, seen[id])
			}
			seen[id] = path
		}
		listed, opened := f.list(f.Session, top+"/dir")[0], f.must(f.open(top+"/dir/File", syscall.O_RDONLY).Stat())
		if seen[listed.ID] != top+"/dir/File" || opened.ID != listed.ID {
			t.Errorf("in %s a look-up, a listing and an open file differ in the ID", top)
		}
	}

	f.ok(f.Copy(t.Context(), "home/.snapshots/first/dir/File", "home/back"))
	f.expect("home/back", syscall.O_RDONLY, "old")
	if id := f.must(f.Stat("home/back")).ID; seen[id] != "" {
		t.Errorf("a copy has the ID of %s", seen[id])
	}
}

func TestNothingInSnapshotsCanBeChanged(t *testing.T) {
	f := start(t)
	f.put("file", "live")
	hidden := []string{".snapshots/first/file", ".snapshots/first/new", ".snapshots/other/file"}
	for _, key := range hidden {
		f.put(key, "through S3")
	}
	f.snapshot("first")
	for _, path := range []string{"", "/first", "/first/file", "/first/new", "/latest/file", "/other", "/other/file"} {
		path = "home/.snapshots" + path
		for _, err := range []error{
			second(f.Open(path, syscall.O_WRONLY, plain)), second(f.Open(path, syscall.O_RDONLY|syscall.O_TRUNC, plain)), second(f.Open(path, creating, plain)),
			second(f.Mkdir(path, plain)), second(f.Mknod(path, plain)), second(f.Symlink("x", path, plain)),
			f.Unlink(path), f.Rmdir(path), f.RemoveAll(t.Context(), path), f.MayWrite(path),
			f.Rename(t.Context(), path, "home/out", true), f.Rename(t.Context(), "home/file", path, true), f.Copy(t.Context(), "home/file", path),
			second(f.Change(t.Context(), path, files.Change{Mode: new(uint32(0))})), second(f.Change(t.Context(), path, files.Change{Size: new(int64(0))})),
			f.SetXattr(path, "user.a", nil, 0), f.RemoveXattr(path, "user.a"),
		} {
			f.refused(syscall.EROFS, err)
		}
	}
	f.refused(syscall.EROFS, second(f.Open("home/.snapshots/first/new", syscall.O_RDONLY|syscall.O_CREAT, plain)))
	open := f.open("home/.snapshots/first/file", syscall.O_RDONLY)
	f.refused(syscall.EROFS, open.SetXattr("user.a", nil, 0))
	f.refused(syscall.EROFS, second(open.Change(t.Context(), files.Change{Mode: new(uint32(0))})))
	f.ok(open.Sync(t.Context()))
	f.ok(open.Close(t.Context()))

	if got := f.names(f.Session, "home"); got != "file" {
		t.Errorf("the share lists %q", got)
	}
	f.snapshot("second")
	f.expect("home/.snapshots/second/file", syscall.O_RDONLY, "live")
	for _, key := range hidden {
		f.expect("home/.snapshots/second/"+key, syscall.O_RDONLY, "through S3")
	}
	// Only the share's own folder has snapshots.
	f.must(f.Mkdir("home/dir", plain))
	f.write("home/dir/.snapshots", "plain")
	if got := f.names(f.Session, "home/dir"); got != ".snapshots" {
		t.Errorf("a folder lists %q", got)
	}
}

func TestAFixedPathKeepsItsSnapshot(t *testing.T) {
	f := start(t)
	f.write("home/file", "old")
	f.snapshot("usb")
	fixed, err := f.Fixed("home/.snapshots/latest")
	f.ok(err)
	open := f.open("home/.snapshots/latest/file", syscall.O_RDONLY)
	f.write("home/file", "new")
	f.snapshot("later")
	f.expect(fixed+"/file", syscall.O_RDONLY, "old")
	if open.Outdated(fixed+"/file") || !open.Outdated("home/.snapshots/latest/file") {
		t.Error("the open file is not that of the older snapshot")
	}

	f.ok(f.store.RemoveSnapshot(t.Context(), share, store.BucketID{}, "usb"))
	f.refused(syscall.ENOENT, second(f.Stat("home/.snapshots/usb")))
	f.snapshot("usb")
	_, _, err = f.List(fixed, "")
	f.refused(syscall.ESTALE, err)
	f.ok(f.journal.Flush(t.Context()))
	if got := f.contents(open); got != "old" {
		t.Errorf("the open file has %q", got)
	}
}

func TestSambaFindsANamedSnapshotByItsTime(t *testing.T) {
	f := start(t)
	f.put("file", "old")
	name := f.snapshot("named").Time.UTC().Format(objects.SnapshotTimeLayout)
	if got := f.names(f.Dated(), "home/.snapshots"); got != name+" latest named" {
		t.Errorf("the snapshots are %q", got)
	}
	f.must(f.Dated().Stat("home/.snapshots/" + name + "/file"))
	f.refused(syscall.ENOENT, second(f.Stat("home/.snapshots/"+name)))
}

func TestSnapshotsTakeTheSharesRights(t *testing.T) {
	f := start(t)
	for _, name := range []string{"ann", "eve"} {
		f.ok(second(f.service.Users.Add(name, "correct horse", false)))
	}
	f.setShare(account.Share{Name: share, Read: []string{"ann"}})
	f.put("file", "old")
	f.snapshot("first")
	f.must(f.fs.As(objects.Principal{User: "ann"}).Stat("home/.snapshots/first/file"))
	for _, path := range []string{"home/.snapshots", "home/.snapshots/first/file"} {
		f.refused(syscall.ENOENT, second(f.fs.As(objects.Principal{User: "eve"}).Stat(path)))
	}
}
