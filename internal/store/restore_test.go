package store_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"torpor/internal/store"
)

func (f *fixture) restore(snapshot string, paths ...string) store.Restored {
	f.t.Helper()
	r, err := f.Restore(f.t.Context(), bucket, store.RestoreOptions{Snapshot: snapshot, Paths: paths})
	f.ok(err)
	return r
}

func (f *fixture) deleteUnder(prefix string) {
	f.t.Helper()
	for keys := range slices.Chunk(f.keysUnder(prefix), store.MaxPage) {
		f.ok(f.DeleteMany(bucket, keys))
	}
}

// interruptRestore stops the restore of so many keys after its first batch.
func (f *fixture) interruptRestore(snapshot string, keys int) store.Restored {
	f.t.Helper()
	ctx, cancel := context.WithCancel(f.t.Context())
	defer cancel()
	o := store.RestoreOptions{Snapshot: snapshot}
	o.Allow = func(string, *store.Object, *store.Object) error {
		if keys--; keys < 0 { // The survey is over.
			cancel()
		}
		return nil
	}
	r, err := f.Restore(ctx, bucket, o)
	if !errors.Is(err, context.Canceled) || r.Written == 0 {
		f.t.Fatalf("got %+v and %v, want a restore that has begun", r, err)
	}
	return r
}

func TestRestoreKeepsAttributesAndWakesNothing(t *testing.T) {
	f := open(t)
	tags := []store.Tag{{Key: "who", Value: "ann"}}
	f.write("home/ann/k", store.WriteOptions{Attributes: store.Attributes{Tags: tags}, Encryption: store.SSES3}, []byte("old"))
	f.put("home/ann/plain", []byte("plain"))
	want := map[string]store.FileEntry{"home/ann/plain": f.lookup("home/ann/plain")}
	for _, key := range []string{"", "home/", "home/ann/k"} {
		want[key] = f.update(key, func(file *store.File) {
			file.Mode, file.Owned, file.UID, file.Xattrs = file.Mode&syscall.S_IFMT|0o700, true, 7, map[string][]byte{"user.a": {1}}
		})
	}
	wantFile := func(key string) {
		t.Helper()
		got := f.lookup(key)
		if got.ID, got.Changed = want[key].ID, want[key].Changed; !reflect.DeepEqual(got, want[key]) {
			t.Errorf("%q is %+v, want %+v", key, got, want[key])
		}
	}
	f.snapshotAs("before")
	f.ok(f.rename("home", "moved"))
	f.update("", func(file *store.File) { file.Mode = syscall.S_IFDIR | 0o777 })
	wakes := f.sleep()

	r := f.restore("before", "home/ann/k", "home/ann/plain", "home/ann/k")
	if r.Written != 2 || r.Removed != 0 || r.Folders != 1 {
		t.Errorf("a selection gave %+v", r)
	}
	for _, key := range []string{"home/", "home/ann/k", "home/ann/plain"} {
		if wantFile(key); f.lookup(key).ID == f.lookup(strings.Replace(key, "home", "moved", 1)).ID {
			t.Errorf("%q has the ID of the file that it was renamed to", key)
		}
	}
	if r := f.restore("before"); r.Written != 0 || r.Removed != 2 {
		t.Errorf("the bucket gave %+v", r)
	}
	wantFile("")
	if r := f.restore("before"); !reflect.DeepEqual(r, store.Restored{Snapshot: "before"}) {
		t.Errorf("a second restore gave %+v", r)
	}
	if o, err := f.Head(bucket, "home/ann/k"); err != nil || !slices.Equal(o.Tags, tags) || wakes() != 0 {
		t.Errorf("got %+v and %v, after %d wakes", o, err, wakes())
	}
	f.wantBytes("home/ann/k", []byte("old"))
}

func TestRestoreResumesAndSparesLaterWrites(t *testing.T) {
	f := open(t)
	f.fillFolder("dir", 600)
	f.snapshotAs("before")
	want := f.contentsAt(store.Query{})
	f.deleteUnder("dir/")
	f.put("junk", []byte("junk"))
	r := f.interruptRestore("before", len(want)+1)
	last := slices.Max(slices.Collect(maps.Keys(want)))
	want[last], want["new"] = f.put(last, []byte("later")).ETag, f.put("new", []byte("later")).ETag
	f.pass(0)

	wantError(t, "removing the source", f.RemoveSnapshot(t.Context(), bucket, store.BucketID{}, "before"), store.ErrRestoring)
	wantError(t, "a snapshot of half", second(f.CreateSnapshot(bucket, store.BucketID{}, "half")), store.ErrRestoring)
	f.ok(f.FinishRestores(t.Context()))
	f.wantContents(store.Query{}, want)
	f.ok(f.RemoveSnapshot(t.Context(), bucket, store.BucketID{}, "before"))
	f.restore(r.Undo)
	f.wantContents(store.Query{}, contents{"junk": md5Hex([]byte("junk"))})
}

func TestRunFinishesARestoreWhoseCallerLeft(t *testing.T) {
	f := open(t)
	f.fillFolder("dir", 300)
	f.snapshotAs("before")
	keys := len(f.keysUnder("dir/"))
	f.deleteUnder("dir/")
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { f.Run(ctx) })
	f.interruptRestore("before", keys)
	for end := time.Now().Add(2 * time.Minute); len(f.keysUnder("dir/")) < keys; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatal("the restore was not finished")
		}
	}
}

func TestRestoreMakesRoomFirstAndReportsWhatDoesNotFit(t *testing.T) {
	f := open(t)
	f.put("a", noise(1, 600))
	f.put("b", noise(2, 300))
	f.snapshotAs("before")
	f.deleteUnder("")
	f.put("z", noise(3, 700))
	f.configure(func(s *store.Settings) { s.Quota = 700 })
	r := f.restore("before")
	if r.Written != 1 || r.Removed != 1 || r.Failed != 1 || r.Failures[0].Key != "b" || !strings.Contains(r.Failures[0].Reason, "quota") {
		t.Errorf("got %+v", r)
	}
	f.wantUsage(1, 600)
}

func TestRestoreLeavesLockedVersions(t *testing.T) {
	f := open(t)
	f.configure(func(s *store.Settings) { s.Versioning, s.ObjectLock = store.VersioningEnabled, true })
	held := store.WriteOptions{Attributes: store.Attributes{LegalHold: store.HoldOn}}
	f.write("k", held, []byte("old"))
	f.snapshotAs("before")
	locked := []store.Object{f.write("k", held, []byte("new")), f.write("added", held, []byte("new"))}
	if r := f.restore("before"); r.Written != 1 || r.Removed != 1 {
		t.Errorf("got %+v", r)
	}
	f.wantBytes("k", []byte("old"))
	for _, o := range locked {
		f.wantVersion(store.ObjectRef{Bucket: bucket, Key: o.Key, VersionID: o.VersionID}, []byte("new"))
		wantError(t, o.Key, f.remove(store.Deletion{Key: o.Key, VersionID: o.VersionID}).Err, store.ErrLocked)
	}
}

func TestRefusedRestoreChangesNothing(t *testing.T) {
	f := open(t)
	f.put("a", nil)
	f.put("b", nil)
	f.snapshotAs("before")
	f.deleteUnder("")
	denied := errors.New("denied")
	guard := store.RestoreGuard{Allow: func(key string, _, _ *store.Object) error { return map[string]error{"b": denied}[key] }}
	for _, c := range []struct {
		o    store.RestoreOptions
		want error
	}{
		{store.RestoreOptions{Snapshot: "before", DryRun: true}, nil},
		{store.RestoreOptions{Snapshot: "before", RestoreGuard: guard}, denied},
		{store.RestoreOptions{}, store.ErrNoSuchSnapshot},
		{store.RestoreOptions{Snapshot: "before", Paths: []string{"a", "typo"}}, store.ErrNoSuchKey},
		{store.RestoreOptions{Snapshot: "before", Paths: []string{"\xff"}}, store.ErrInvalidKey},
		{store.RestoreOptions{Snapshot: "before", Paths: slices.Repeat([]string{"a"}, 1001)}, store.ErrSelectionTooLarge},
	} {
		r, err := f.Restore(t.Context(), bucket, c.o)
		wantError(t, fmt.Sprint(c.want), err, c.want)
		if snapshots, _ := f.Snapshots(bucket, store.BucketID{}); len(snapshots) != 1 || c.o.DryRun && r.Written != 2 {
			t.Errorf("got %+v, and the snapshots %v", r, snapshots)
		}
		f.wantUsage(0, 0)
	}
}

func TestUndelete(t *testing.T) {
	f := open(t)
	wantError(t, "without versions", second(f.Undelete(t.Context(), bucket, store.UndeleteOptions{})), store.ErrNoVersions)
	f.fillFolder("dir", 300)
	f.configure(func(s *store.Settings) { s.Versioning = store.VersioningEnabled })
	for _, key := range []string{"dir/early", "dir/twice", "dir/twice", "dir/back", "dirt"} {
		f.put(key, noise(byte(len(f.versions(store.Query{Max: store.MaxPage}))), 100))
	}
	f.ok(f.DeleteMany(bucket, []string{"dir/early", "dir/never", "dirt"}))
	since, want := time.Now(), f.contentsAt(store.Query{})
	f.deleteUnder("dir/")
	f.ok(f.Delete(bucket, "dir/twice"))
	want["dir/back"] = f.put("dir/back", []byte("again")).ETag
	usage, err := f.Usage(bucket)
	f.ok(err)
	f.configure(func(s *store.Settings) { s.Quota = usage.Total() })
	wakes := f.sleep()

	f.ok(second(f.Undelete(t.Context(), bucket, store.UndeleteOptions{Folder: "dir", Since: since})))
	f.wantContents(store.Query{}, want)
	r, err := f.Undelete(t.Context(), bucket, store.UndeleteOptions{Folder: "dir/"})
	if err != nil || !reflect.DeepEqual(r, store.Restored{Written: 1}) || wakes() != 0 {
		t.Errorf("got %+v and %v, after %d wakes", r, err, wakes())
	}
}

// BenchmarkRestore brings back 100,000 cold files while another client writes. The disks are in memory.
func BenchmarkRestore(b *testing.B) {
	b.Run("deleted", func(b *testing.B) {
		benchmarkRestore(b, store.Unversioned, func(f *fixture) { f.deleteUnder("dir/") })
	})
	b.Run("overwritten with versions", func(b *testing.B) {
		benchmarkRestore(b, store.VersioningEnabled, func(f *fixture) { f.putPhotos("garbage") })
	})
}

func (f *fixture) putPhotos(content string) {
	var filling errgroup.Group
	filling.SetLimit(64)
	for i := range 100_000 {
		filling.Go(func() error {
			return second(f.Put(f.t.Context(), bucket, fmt.Sprintf("dir/IMG_%06d.jpg", i), store.Metadata{}, body([]byte(content))))
		})
	}
	f.ok(filling.Wait())
}

func benchmarkRestore(b *testing.B, versioning store.Versioning, lose func(*fixture)) {
	f := open(b)
	f.configure(func(s *store.Settings) { s.Versioning = versioning })
	f.putPhotos("photo")
	f.snapshotAs("before")
	var wakes int
	var slowest time.Duration
	for b.Loop() {
		b.StopTimer()
		lose(f)
		woken := f.sleep()
		b.StartTimer()
		var writer sync.WaitGroup
		ctx, stop := context.WithCancel(b.Context())
		writer.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
				start := time.Now()
				if _, err := f.Put(b.Context(), bucket, "other", store.Metadata{}, body([]byte("x"))); err != nil {
					b.Error(err)
				}
				slowest = max(slowest, time.Since(start))
			}
		})
		r, err := f.Restore(ctx, bucket, store.RestoreOptions{Snapshot: "before", Paths: []string{"dir/"}})
		stop()
		writer.Wait()
		if f.ok(err); r.Written != 100_000 {
			b.Fatalf("got %+v", r)
		}
		wakes += woken()
	}
	b.ReportMetric(slowest.Seconds()*1000, "slowest-put-ms")
	b.ReportMetric(float64(f.journal.Status().PendingBytes)/(1<<20), "log-MiB")
	b.ReportMetric(float64(wakes), "wakes")
}
