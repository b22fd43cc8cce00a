package store_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/access"
	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/pool"
)

var anyBucket store.BucketID

func (f *fixture) takeNamed(name string) {
	f.t.Helper()
	f.ok(second(f.CreateSnapshot(bucket, anyBucket, name)))
}

func (f *fixture) dropSnapshot(name string) {
	f.t.Helper()
	f.ok(f.RemoveSnapshot(f.t.Context(), bucket, anyBucket, name))
}

func (f *fixture) allSnapshots() (names []string) {
	f.t.Helper()
	snapshots, err := f.Snapshots(bucket, anyBucket)
	f.ok(err)
	for _, s := range snapshots {
		names = append(names, s.Name)
	}
	return names
}

func (f *fixture) wantSnapshots(want ...string) {
	f.t.Helper()
	if got := f.allSnapshots(); !slices.Equal(got, want) {
		f.t.Fatalf("the snapshots are %v, want %v", got, want)
	}
}

func (f *fixture) wantHeld(want int64) {
	f.t.Helper()
	for _, of := range []string{bucket, ""} {
		if got, err := f.HeldBySnapshots(of); got != want || err != nil {
			f.t.Fatalf("the snapshots of %q hold %d bytes, want %d: %v", of, got, want, err)
		}
	}
}

func (f *fixture) countRecords(prefix string) (n int) {
	f.ok(f.journal.View(func(r catalogue.Reader) error {
		return r.Scan([]byte(prefix), []byte(prefix), func(_, _ []byte) (catalogue.Step, error) {
			n++
			return catalogue.Next(), nil
		})
	}))
	return n
}

// calendar is a clock that stands still, and for which a time server vouches.
type calendar struct{ since atomic.Int64 }

func (c *calendar) Now() (time.Time, time.Duration) {
	return time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(c.since.Load())), 0
}
func (*calendar) Boot() string       { return "" }
func (*calendar) Synchronised() bool { return true }

// onCalendar returns what sets the clock to a time after the start of 2100.
func (f *fixture) onCalendar() (set func(time.Duration)) {
	c := new(calendar)
	f.Clock = clock.New(c, time.Now())
	return func(d time.Duration) { c.since.Store(int64(d)) }
}

// Each blob has its own length, which stands for it in the model. The pool must store just those that some listing has.
func TestSnapshotsHoldWhatTheyCoverAndNoMore(t *testing.T) {
	f, random := open(t), rand.New(rand.NewPCG(5, 6))
	live, past := map[string]int{}, map[string]map[string]int{}
	pick := func() string { return []string{"a", "b", "b\x00", "c", "d"}[random.IntN(5)] }
	total := func(listings ...map[string]int) (sum int64) {
		seen := map[int]bool{}
		for _, listing := range listings {
			for _, size := range listing {
				if !seen[size] {
					seen[size], sum = true, sum+int64(size)
				}
			}
		}
		return sum
	}
	for step := 1; step <= 700; step++ {
		key, from := pick(), pick()
		size, exists := live[from]
		switch action := random.IntN(9); {
		case action == 0:
			name := fmt.Sprint("s", step)
			f.takeNamed(name)
			past[name] = maps.Clone(live)
		case action == 1 && len(past) > 4:
			name := slices.Sorted(maps.Keys(past))[random.IntN(len(past))]
			f.dropSnapshot(name)
			delete(past, name)
		case action < 4 || !exists:
			f.put(key, noise(byte(step), step))
			live[key] = step
		case action == 4:
			f.ok(second(f.Copy(bucket, key, store.ObjectRef{Bucket: bucket, Key: from}, nil)))
			live[key] = size
		case action == 5:
			f.ok(f.rename(from, key))
			delete(live, from)
			live[key] = size
		case action == 6:
			f.update(from, func(file *store.File) { file.Mode ^= 1 })
		default:
			f.ok(f.remove(store.Deletion{Key: from, VersionID: store.NullVersion}).Err)
			delete(live, from)
		}
		f.ok(f.CommitDeferred())
		all := total(append(slices.Collect(maps.Values(past)), live)...)
		f.wantStored(all)
		f.wantHeld(all - total(live))
	}
	f.ok(f.DeleteMany(bucket, slices.Collect(maps.Keys(live))))
	wantError(t, "a bucket with snapshots", f.DeleteBucket(bucket), store.ErrHasSnapshots)
	wantError(t, "as S3 hears it", f.DeleteBucket(bucket), store.ErrBucketNotEmpty)
	for name, listing := range past {
		for key, size := range listing {
			f.wantVersion(store.ObjectRef{Bucket: bucket, Key: key, Snapshot: name}, noise(byte(size), size))
		}
		f.dropSnapshot(name)
	}
	f.ok(f.DeleteBucket(bucket))
	if f.wantStored(0); f.countRecords("S") != 0 {
		t.Fatal("records are left")
	}
}

func TestSnapshotNames(t *testing.T) {
	f := open(t)
	for _, name := range []string{"latest", "Latest", ".a", "a.", "a/b", "a b", "a\x00", "a\n", "\xff", "NUL", "com1.x", "2026-12-31_21.30.05", strings.Repeat("a", 65)} {
		wantError(t, name, second(f.CreateSnapshot(bucket, anyBucket, name)), store.ErrInvalidSnapshotName)
	}
	wantError(t, "none yet", second(f.Snapshot(bucket, anyBucket, store.LatestSnapshot)), store.ErrNoSuchSnapshot)
	f.takeNamed("Größe")
	wantError(t, "another case", second(f.CreateSnapshot(bucket, anyBucket, "größe")), store.ErrSnapshotExists)
	f.takeNamed("")
	f.takeNamed("")
	f.dropSnapshot(store.LatestSnapshot)
	f.dropSnapshot(store.LatestSnapshot)
	f.wantSnapshots("Größe")
}

func TestALossTakesASnapshot(t *testing.T) {
	losses := map[string]func(f *fixture){
		"delete":    func(f *fixture) { f.ok(f.Delete(bucket, "dir/a")) },
		"unlink":    func(f *fixture) { f.ok(f.Files().Remove(bucket, anyBucket, store.Deletion{Key: "dir/a"})) },
		"overwrite": func(f *fixture) { f.put("dir/a", nil) },
		"rename":    func(f *fixture) { f.ok(f.rename("dir", "other")) },
		"lifecycle": func(f *fixture) {
			f.configure(func(s *store.Settings) { s.Lifecycle = []store.Rule{{Days: 1}} })
			f.ok(second(f.ApplyLifecycle(f.t.Context(), time.Now().Add(year))))
		},
	}
	f := open(t)
	for _, versioning := range []store.Versioning{store.Unversioned, store.VersioningEnabled, store.VersioningSuspended} {
		for name, lose := range losses {
			f.configure(func(s *store.Settings) { *s = store.Settings{Versioning: versioning} })
			f.ok(f.DeleteMany(bucket, f.keysUnder("")))
			for _, old := range f.allSnapshots() {
				f.dropSnapshot(old)
			}
			f.ok(f.SetKeep(bucket, anyBucket, store.DefaultKeep))
			f.ok(errors.Join(f.makeName("dir", syscall.S_IFDIR), f.makeName("dir/a", syscall.S_IFREG)))
			f.put("dir/a", []byte(name))
			f.update("dir/a", func(file *store.File) { file.Mode ^= 1 })
			f.wantSnapshots()
			folder, err := f.Head(bucket, "dir/")
			f.ok(err)
			lose(f)
			f.wantVersion(store.ObjectRef{Bucket: bucket, Key: "dir/a", Snapshot: store.LatestSnapshot}, []byte(name))
			then, err := f.Stat(store.ObjectRef{Bucket: bucket, Key: "dir/", Snapshot: store.LatestSnapshot})
			if err != nil || !maps.Equal(then.Metadata.User, folder.Metadata.User) || len(f.allSnapshots()) != 1 {
				t.Fatalf("%s: in %v the folder has %v, want %v: %v", name, f.allSnapshots(), then.Metadata.User, folder.Metadata.User, err)
			}
		}
	}
}

func TestAutomaticSnapshotsAreTakenAndThinned(t *testing.T) {
	f := open(t)
	set := f.onCalendar()
	at := func(d time.Duration, change bool) {
		if set(d); change {
			f.put("k", noise(1, 10))
		}
		f.ok(f.TendSnapshots(t.Context()))
	}
	f.ok(f.SetKeep(bucket, anyBucket, store.Keep{On: true, Hourly: 3, Daily: 2, Monthly: 1}))
	at(0, false)
	f.wantSnapshots()
	at(time.Minute, true)
	at(6*time.Minute, true)
	f.wantSnapshots("2100-01-01_00.01.00")
	at(7*time.Minute, true)
	at(time.Hour, false)
	f.wantSnapshots("2100-01-01_00.01.00", "2100-01-01_00.07.00", "2100-01-01_01.00.00")
	at(2*time.Hour, false)
	f.wantSnapshots("2100-01-01_00.01.00", "2100-01-01_01.00.00")

	f.takeNamed("mine")
	f.ok(f.SpareSnapshot(bucket, anyBucket, "2100-01-01_01.00.00", time.Date(2100, 1, 20, 0, 0, 0, 0, time.UTC)))
	for d := 3 * time.Hour; d <= 4*day; d += 30 * time.Minute {
		at(d, true)
	}
	f.wantSnapshots("2100-01-01_00.01.00", "2100-01-01_01.00.00", "mine", "2100-01-04_00.00.00",
		"2100-01-04_22.00.00", "2100-01-04_23.00.00", "2100-01-04_23.30.00", "2100-01-05_00.00.00")
	at(40*day, false)
	at(400*day, false)
	f.wantSnapshots("mine", "2100-02-10_00.00.00")
	f.wantHeld(10)
	f.ok(f.SetKeep(bucket, anyBucket, store.Keep{}))
	at(500*day, true)
	f.wantSnapshots("mine", "2100-02-10_00.00.00")
}

func TestAClockThatJumpsThinsNothing(t *testing.T) {
	f := open(t)
	machine := f.onMachine()
	f.ok(f.SetKeep(bucket, anyBucket, store.DefaultKeep))
	f.put("k", noise(1, 10))
	f.ok(f.Delete(bucket, "k"))
	machine.Set(5 * year)
	f.ok(f.TendSnapshots(t.Context()))
	f.wantHeld(10)
	f.onCalendar()
	f.ok(f.TendSnapshots(t.Context()))
	f.wantHeld(0)
}

// errAfter is a context that ends once it has been asked so many times.
type errAfter struct {
	context.Context
	left *int
}

func (c errAfter) Err() error {
	if *c.left--; *c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestFreeingResumesAndWakesNothing(t *testing.T) {
	f := open(t)
	f.put("old", noise(1, 100))
	f.takeNamed("first")
	f.fillFolder("dir", 600)
	f.put("z", noise(2, 1000))
	wakes := f.sleep()
	f.takeNamed("second")
	f.ok(f.DeleteMany(bucket, f.keysUnder("")))
	wantError(t, "the removal", f.RemoveSnapshot(errAfter{t.Context(), new(1)}, bucket, anyBucket, "second"), context.Canceled)
	f.wantSnapshots("first")
	if f.wantHeld(1100); wakes() != 0 {
		t.Fatal("a disk woke")
	}
	f.stop()
	f.start()
	f.ok(f.TendSnapshots(t.Context()))
	if f.wantStored(100); f.countRecords("Sk") != 1 || f.countRecords("Sf") != 0 {
		t.Fatalf("%d records are kept", f.countRecords("Sk"))
	}
}

func TestNoSnapshotShowsHalfARename(t *testing.T) {
	f := open(t)
	f.fillFolder("old", 600)
	set := f.onCalendar()
	f.ok(f.SetKeep(bucket, anyBucket, store.DefaultKeep))
	f.put("other", noise(1, 10))
	f.ok(f.makeName("spare", syscall.S_IFREG))
	begun, done := make(chan struct{}), make(chan error)
	go func() {
		<-begun
		set(time.Hour)
		err := f.Delete(bucket, "other")
		begun <- struct{}{}
		done <- errors.Join(err, second(f.CreateSnapshot(bucket, anyBucket, "asked")))
	}()
	f.WatchNames(func(_, key string, _ bool) {
		if key == "new/IMG_000000.jpg" {
			begun <- struct{}{}
			<-begun
		}
	})
	f.ok(errors.Join(f.rename("old", "new"), <-done))
	for _, name := range f.allSnapshots() {
		page, err := f.List(bucket, store.Query{Prefix: "new/", Max: store.MaxPage, Snapshot: name})
		if n := len(page.Objects); err != nil || n != 0 && n != 601 || name == "asked" && n == 0 {
			t.Errorf("%s shows %d keys: %v", name, n, err)
		}
	}
}

func TestTidyingLeavesSnapshotsWhole(t *testing.T) {
	f, data := open(t), noise(1, 2<<20)
	f.put("a", data)
	f.takeNamed("long")
	d := f.openDraft("a")
	f.ok(d.Truncate(1000))
	f.commit(d, "a")
	d.Close()
	f.takeNamed("short")
	f.ok(f.Files().Tidy(t.Context(), time.Now().Add(time.Hour)))
	f.wantVersion(store.ObjectRef{Bucket: bucket, Key: "a", Snapshot: "long"}, data)
	f.dropSnapshot("long")
	f.ok(f.Files().Tidy(t.Context(), time.Now().Add(time.Hour)))
	f.wantStored(1000)
	f.wantVersion(store.ObjectRef{Bucket: bucket, Key: "a", Snapshot: "short"}, data[:1000])
}

func TestSharesKeepSnapshotsUnlessTurnedOff(t *testing.T) {
	f := open(t)
	want := func(keep store.Keep) {
		t.Helper()
		f.ok(errors.Join(second(f.SetShare(bucket, new(access.Share))), f.TendSnapshots(t.Context())))
		if b, err := f.Bucket(bucket); err != nil || b.Keep != keep {
			t.Fatalf("it keeps %+v, want %+v: %v", b.Keep, keep, err)
		}
		f.ok(second(f.SetShare(bucket, nil)))
	}
	want(store.DefaultKeep)
	f.configure(func(s *store.Settings) {
		s.Keep, s.Documents[store.ShareDocument] = store.Keep{}, new(access.Share).Encode()
	})
	want(store.DefaultKeep)
	f.ok(f.SetKeep(bucket, anyBucket, store.Keep{}))
	want(store.Keep{})
	wantError(t, "too many", f.SetKeep(bucket, anyBucket, store.Keep{On: true, Daily: 5000}), store.ErrInvalidSettings)
}

func TestOnlyKeepingMoreWakesTheDisks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openSmall(t)
		f.put("k", noise(1, 10))
		if got := f.wakeReason(func() { f.ok(f.SetKeep(bucket, anyBucket, store.DefaultKeep)) }); got != "a protection was added" {
			t.Errorf("turning snapshots on woke them for %q", got)
		}
		got := f.wakeReason(func() {
			f.ok(f.Delete(bucket, "k"))
			f.takeNamed("mine")
			f.dropSnapshot(f.allSnapshots()[0])
			f.ok(f.SetKeep(bucket, anyBucket, store.Keep{On: true, Daily: 7}))
		})
		if got != "" {
			t.Errorf("they woke for %q", got)
		}
	})
}

func TestQuotaCountsARenamedFileOnce(t *testing.T) {
	f := open(t)
	f.configure(func(s *store.Settings) { s.Versioning, s.Quota = store.VersioningEnabled, 150 })
	f.put("a", noise(1, 100))
	f.takeNamed("kept")
	f.ok(errors.Join(f.rename("a", "b"), f.rename("b", "c"), f.rename("c", "a")))
	wantError(t, "a copy", second(f.Copy(bucket, "d", store.ObjectRef{Bucket: bucket, Key: "a"}, nil)), store.ErrQuota)
	for _, v := range f.versions(store.Query{Max: store.MaxPage}) {
		if v.Size == 0 {
			continue
		}
		if usage, err := f.Usage(bucket); usage.Total() != 100 || err != nil {
			t.Fatalf("the usage is %+v: %v", usage, err)
		}
		f.ok(f.remove(store.Deletion{Key: v.Key, VersionID: v.VersionID}).Err)
	}
	f.put("e", noise(2, 150))
	if f.wantHeld(100); f.countRecords("Jt") != 0 {
		t.Fatal("a count of twins is left")
	}
}

func TestSalvageAndScrubKnowWhatSnapshotsKeep(t *testing.T) {
	f := openSmall(t)
	f.put("gone", noise(1, 100))
	f.put("moved", noise(2, 100))
	f.takeNamed("older")
	f.takeNamed("newer")
	f.ok(errors.Join(f.Delete(bucket, "gone"), f.rename("moved", "here"), f.journal.Flush(t.Context())))
	remains, err := pool.OpenRemains(f.box.Cold[0])
	f.ok(err)
	defer remains.Close()
	var saved, lost []string
	for l, err := range store.Layouts(remains.Catalogue) {
		f.ok(err)
		saved = append(saved, fmt.Sprint(l.Key, "@", l.VersionID, " ", l.Noncurrent))
		f.ok(f.EachCasualty([]pool.Piece{{Blob: l.Extents[0].Blob, Length: 1}}, func(c store.Casualty) { lost = append(lost, c.Key+"@"+c.Snapshot) }))
	}
	if got := fmt.Sprint(saved, lost); got != "[here@null false gone@newer true] [here@ moved@newer gone@newer]" {
		t.Error(got)
	}
	f.stop()
	f.recoverFromCold()
	f.wantVersion(store.ObjectRef{Bucket: bucket, Key: "gone", Snapshot: "older"}, noise(1, 100))
	f.wantHeld(100)
}

func TestAFullPoolDropsNoSnapshot(t *testing.T) {
	f := openBox(t, testpool.New(t, testpool.Shape{Gears: [][2]int{{1, 1}}, DiskSize: 32 << 20}))
	f.ok(f.SetKeep(bucket, anyBucket, store.DefaultKeep))
	data := noise(1, 2<<20)
	write := func(key string) error { return second(f.Put(t.Context(), bucket, key, store.Metadata{}, body(data))) }
	var written int64
	for ; written < 100 && write(fmt.Sprint(written)) == nil; written++ {
		f.ok(f.journal.Flush(t.Context()))
	}
	f.ok(f.DeleteMany(bucket, f.keysUnder("")))
	f.ok(f.TendSnapshots(t.Context()))
	f.ok(f.journal.Flush(t.Context()))
	f.ok(second(f.journal.Compact(t.Context())))
	wantError(t, "a write", write("more"), pool.ErrFull)
	f.wantHeld(written * int64(len(data)))
	names := f.allSnapshots()
	f.wantVersion(store.ObjectRef{Bucket: bucket, Key: "0", Snapshot: names[0]}, data)
	for _, name := range names {
		f.dropSnapshot(name)
	}
	f.ok(write("more"))
}
