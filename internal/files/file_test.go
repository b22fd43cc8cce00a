package files_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/account"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/files"
	"torpor/internal/objects"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
)

func TestAFileThatDoesNotFitKeepsItsContents(t *testing.T) {
	for _, c := range []struct {
		want  syscall.Errno
		shape testpool.Shape
		quota int64
	}{
		{want: syscall.EDQUOT, quota: 3 << 20},
		{want: syscall.ENOSPC, shape: testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 96 << 20}},
	} {
		t.Run(c.want.Error(), func(t *testing.T) {
			f := startOn(t, testpool.New(t, c.shape))
			f.settle(func(s *objects.Settings) { s.Quota = c.quota })
			f.write("home/old", "precious")
			f.refused(c.want, f.open("home/old", syscall.O_RDWR).Allocate(t.Context(), 0, 0, 1<<30))
			for _, path := range []string{"home/old", "home/new"} {
				file := f.open(path, creating)
				if path == "home/old" {
					f.ok(file.Flush(t.Context())) // A shell's redirection.
				}
				var err error
				for p, at := make([]byte, 1<<20), int64(0); err == nil && at < 200<<20; at += 1 << 20 {
					_, err = file.WriteAt(t.Context(), p, at)
				}
				f.refused(c.want, err)
				f.refused(c.want, second(file.WriteAt(t.Context(), []byte("tail"), 0)))
				f.refused(c.want, file.Flush(t.Context()))
				f.expect("home/old", syscall.O_RDONLY, "precious")
				f.refused(c.want, file.Close(t.Context()))
			}
			f.expect("home/old", files.Private, "precious")
			f.refused(syscall.ENOENT, second(f.Stat("home/new")))
		})
	}
}

func TestTwoDoorsOnOneFile(t *testing.T) {
	f := start(t)
	f.write("home/f", "first")
	reader, writer := f.open("home/f", syscall.O_RDONLY), f.open("home/f", syscall.O_RDWR)
	f.writeAt(writer, "F", 0)
	f.expect("home/f", syscall.O_RDONLY, "First")
	f.expect("home/f", files.Private, "first")

	f.put("f", "from S3")
	if got := f.contents(reader); got != "First" || !reader.Outdated(reader.Path()) {
		t.Errorf("the reader has %q, and is outdated: %v", got, reader.Outdated(reader.Path()))
	}
	f.expect("home/f", syscall.O_RDONLY, "from S3")
	f.ok(reader.Close(t.Context()))
	f.expect("home/f", files.Private, "from S3")
	f.ok(writer.Close(t.Context()))
	f.expect("home/f", files.Private, "First")

	// What S3 renames has the ID, so the file that is committed under the old name needs another.
	writer = f.open("home/f", syscall.O_WRONLY|syscall.O_APPEND)
	f.writeAt(writer, "!", 0)
	f.ok(second(f.store.RenameObject(store.ObjectRef{Bucket: share, Key: "f"}, "g", store.Guard{}, store.Deletion{})))
	f.ok(writer.Close(t.Context()))
	f.expect("home/f", files.Private, "First!")
	if f.must(f.Stat("home/f")).ID == f.must(f.Stat("home/g")).ID {
		t.Error("two files have one ID")
	}
}

func TestAnApartSessionSeesOnlyCommits(t *testing.T) {
	f := start(t)
	f.must(f.Mkdir("home/d", plain))
	file := f.open("home/d/new", creating)
	f.writeAt(file, "text", 0)
	if here, apart := f.names(f.Session, "home/d"), f.names(f.Apart(), "home/d"); here != "new" || apart != "" {
		t.Errorf("listed %q, and apart %q", here, apart)
	}
	f.refused(syscall.ENOTEMPTY, f.Apart().Rmdir("home/d"))
	f.refused(syscall.EEXIST, second(f.Apart().Mkdir("home/d/new", plain)))
	f.ok(f.Apart().Rename(t.Context(), "home/d", "home/e", false))
	f.ok(file.Close(t.Context()))
	f.expect("home/e/new", files.Private, "text")

	upload := f.open("home/e/new", creating|files.Private)
	f.writeAt(upload, "half", 0)
	f.expect("home/e/new", syscall.O_RDONLY, "text")
	upload.Abort()
	f.expect("home/e/new", syscall.O_RDONLY, "text")
}

func TestANewFileOutlivesItsFolder(t *testing.T) {
	f := start(t)
	f.put("d/only", "x")
	file := f.open("home/d/new", creating)
	f.writeAt(file, "text", 0)
	f.ok(second(f.store.DeleteObjects(share, store.BucketID{}, []store.Deletion{{Key: "d/only"}})))
	f.ok(file.Close(t.Context()))
	f.expect("home/d/new", files.Private, "text")
}

func TestATimeIsCommittedWithItsBytes(t *testing.T) {
	f := start(t)
	f.write("home/f", "old")
	before, then := f.must(f.Stat("home/f")), time.Unix(1e9, 1)
	file := f.open("home/f", syscall.O_WRONLY)
	f.writeAt(file, "new", 0)
	f.must(f.Change(t.Context(), "home/f", files.Change{Modified: &then, Mode: new(uint32(0o600))}))
	if got := f.must(f.Apart().Stat("home/f")); !got.Modified.Equal(before.Modified) || got.Mode&0o777 != 0o600 {
		t.Errorf("before the commit: %+v", got)
	}
	f.ok(file.Close(t.Context()))
	if got := f.must(f.Apart().Stat("home/f")); !got.Modified.Equal(then) || got.Mode&0o777 != 0o600 || got.ID != before.ID {
		t.Errorf("after the commit: %+v", got)
	}
}

func TestACopiedFileIsOneCommit(t *testing.T) { synctest.Test(t, testACopiedFileIsOneCommit) }

func testACopiedFileIsOneCommit(t *testing.T) {
	f := start(t)
	f.settle(func(s *objects.Settings) { s.Versioning = objects.VersioningEnabled })
	var syncs atomic.Int64
	count := func(work func()) int64 {
		syncs.Store(0)
		work()
		return syncs.Load()
	}
	f.box.Hot[0].SetHook(func(op fakedisk.Op, _ string) error {
		if op == fakedisk.OpSync {
			syncs.Add(1)
		}
		return nil
	})
	text := strings.Repeat("x", 32<<10)
	f.put("warm-up", text)
	time.Sleep(time.Minute) // The new settings start a reclaim, whose syncs must not count.
	put := count(func() { f.put("put", text) })
	copied := count(func() {
		file := f.open("home/f", creating)
		f.ok(file.SetXattr("user.DOSATTRIB", []byte{1}, 0))
		f.writeAt(file, text, 0)
		f.must(f.Change(t.Context(), "home/f", files.Change{Modified: new(time.Unix(1e9, 0))}))
		f.ok(file.Flush(t.Context()))
		f.ok(file.Close(t.Context()))
	})
	page, err := f.store.ListVersions(share, store.Query{Prefix: "f", Max: 9}, "")
	if f.ok(err); copied == 0 || copied > put || len(page.Versions) != 1 {
		t.Errorf("%d syncs, against %d for a PUT, and %d versions", copied, put, len(page.Versions))
	}
}

func TestAWaitForADiskHoldsUpNobody(t *testing.T) {
	box := testpool.New(t, testpool.Shape{})
	f := startOn(t, box)
	f.must(f.Mkdir("home/d", plain))
	text := strings.Repeat("cold", 1000)
	f.write("home/d/cold", text)
	f.ok(f.journal.Flush(t.Context()))
	waiting, spun := make(chan struct{}), make(chan struct{})
	arrive, spin := sync.OnceFunc(func() { close(waiting) }), sync.OnceFunc(func() { close(spun) })
	defer spin()
	for _, d := range box.Cold {
		d.SetHook(func(fakedisk.Op, string) error {
			arrive()
			<-spun
			return nil
		})
	}
	reader, p, done := f.open("home/d/cold", syscall.O_RDONLY), make([]byte, len(text)), make(chan error)
	go func() { done <- second(reader.ReadAt(t.Context(), p, 0)) }()
	select {
	case <-waiting:
	case err := <-done:
		t.Fatalf("the read needed no cold disk: %v", err)
	}

	f.write("home/d/hot", "hot")
	f.expect("home/d/hot", syscall.O_RDONLY, "hot")
	appender := f.open("home/d/cold", syscall.O_WRONLY|syscall.O_APPEND)
	f.writeAt(appender, "!", 0)
	f.ok(appender.Close(t.Context()))
	f.must(f.Change(t.Context(), "home/d/cold", files.Change{Mode: new(uint32(0o600))}))
	f.ok(f.Copy(t.Context(), "home/d/cold", "home/copy"))
	f.list(f.Session, "home/d")
	f.ok(f.Rename(t.Context(), "home/d", "home/e", false))
	f.ok(f.RemoveAll(t.Context(), "home/e"))

	spin()
	if f.ok(<-done); string(p) != text {
		t.Error("the reader got other bytes")
	}
	f.expect("home/copy", syscall.O_RDONLY, text+"!")
}

func TestAppendsAndCommitsFollowARenamedFolder(t *testing.T) {
	f := start(t)
	f.must(f.Mkdir("home/0", plain))
	const writers, rounds = 4, 30
	var all sync.WaitGroup
	for range writers {
		file := f.open("home/0/log", syscall.O_WRONLY|syscall.O_CREAT|syscall.O_APPEND|syscall.O_SYNC)
		all.Go(func() {
			defer file.Abort()
			for range rounds {
				if _, err := file.WriteAt(t.Context(), []byte("line\n"), 0); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for i := range rounds {
		f.ok(f.Rename(t.Context(), fmt.Sprint("home/", i), fmt.Sprint("home/", i+1), false))
	}
	all.Wait()
	f.expect(fmt.Sprint("home/", rounds, "/log"), files.Private, strings.Repeat("line\n", writers*rounds))
	if got := f.names(f.Session, share); got != fmt.Sprint(rounds, "/") {
		t.Errorf("the share has %s", got)
	}
}

func TestRightsBindEveryCall(t *testing.T) {
	f := start(t)
	for _, name := range []string{"ann", "bob", "eve"} {
		f.ok(second(f.service.Users.Add(name, "long enough", false)))
	}
	f.setShare(account.Share{Name: share, Write: []string{"ann"}, Read: []string{"bob"}})
	as := func(user string) files.Session { return f.fs.As(objects.Principal{User: user}) }
	ann, bob, eve := as("ann"), as("bob"), as("eve")
	if got := f.names(bob, "") + "," + f.names(eve, ""); got != share+"," {
		t.Errorf("the shares of a reader and a stranger are %q", got)
	}
	f.write("home/stored", "text")
	open, err := ann.Open("home/fresh", creating, plain)
	f.ok(err)
	defer open.Abort()
	for _, path := range []string{"home/stored", "home/fresh"} {
		f.refused(syscall.ENOENT, second(eve.Open(path, syscall.O_RDONLY, plain)))
		f.refused(syscall.EACCES, second(bob.Open(path, syscall.O_WRONLY, plain)))
		f.refused(syscall.EACCES, second(bob.Open(path, syscall.O_RDONLY|syscall.O_TRUNC, plain)))
		f.refused(syscall.EACCES, bob.SetXattr(path, "user.a", nil, 0))
		f.refused(syscall.EACCES, bob.Unlink(path))
		f.refused(syscall.EACCES, bob.Rename(t.Context(), path, "home/other", true))
		file, err := bob.Open(path, syscall.O_RDONLY, plain)
		f.ok(err)
		f.refused(syscall.EACCES, second(file.Change(t.Context(), files.Change{Mode: new(uint32(0))})))
		f.ok(file.Sync(t.Context()))
		f.ok(file.Close(t.Context()))
	}
	f.refused(syscall.EACCES, second(bob.Open("home/other", creating, plain)))
	f.refused(syscall.EPERM, second(ann.Mkdir("other", plain)))
	f.refused(syscall.EPERM, ann.Rmdir(share))

	f.writeAt(open, "text", 0)
	f.setShare(account.Share{Name: share, Read: []string{"ann"}})
	f.refused(syscall.EACCES, second(open.WriteAt(t.Context(), []byte("x"), 0)))
	f.refused(syscall.EACCES, open.Close(t.Context()))
	f.refused(syscall.ENOENT, second(f.Stat("home/fresh")))
}

func TestTooManyAttributesSpoilNoNewFile(t *testing.T) {
	f := start(t)
	file := f.open("home/f", creating)
	f.writeAt(file, "text", 0)
	// The largest value that is accepted must also be one that the store commits.
	size := objects.MaxXattrs
	f.refused(syscall.ENOSPC, file.SetXattr("user.a", make([]byte, size), 0))
	for file.SetXattr("user.a", make([]byte, size), 0) != nil {
		size--
	}
	f.ok(file.Close(t.Context()))
}
