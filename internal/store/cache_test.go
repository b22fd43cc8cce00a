package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/cache"
	"torpor/internal/crypt"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

const cacheSize = 4 << 20

// openCached has the objects on the cold disks alone, and an empty cache.
func openCached(t *testing.T, serial bool, objects map[string][]byte) *fixture {
	t.Helper()
	box := testpool.New(t, testpool.Shape{Gears: [][2]int{{2, 1}}})
	box.Config.Serial = serial
	f := openBox(t, box)
	for key, data := range objects {
		f.put(key, data)
	}
	f.sleep()
	box.Config.CacheSize = cacheSize
	f.pass(0)
	return f
}

// wantHot reads objects, and fails if a cold disk is touched.
func (f *fixture) wantHot(objects map[string][]byte) {
	f.t.Helper()
	wakes := f.sleep()
	var touches atomic.Int64
	for _, d := range f.box.Cold {
		d.SetHook(func(fakedisk.Op, string) error {
			touches.Add(1)
			return nil
		})
		defer d.SetHook(nil)
	}
	for key, data := range objects {
		if f.wantBytes(key, data); touches.Load() > 0 || wakes() > 0 {
			f.t.Fatalf("reading %q touched a cold disk", key)
		}
	}
}

// scan writes and reads three times the cache.
func (f *fixture) scan() {
	const size = 300_000
	for i := range 3 * cacheSize / size {
		f.put(fmt.Sprint("scan/", i), noise(byte(i), size))
	}
	f.sleep()
	for i := range 3 * cacheSize / size {
		f.wantBytes(fmt.Sprint("scan/", i), noise(byte(i), size))
	}
}

func cachedFiles(disks ...*fakedisk.Disk) (names []string) {
	for _, d := range disks {
		folders, _ := d.List(cache.Dir)
		for _, folder := range folders {
			files, _ := d.List(cache.Dir + "/" + folder)
			for _, name := range files {
				names = append(names, cache.Dir+"/"+folder+"/"+name)
			}
		}
	}
	return names
}

func TestCachedObjectsStayHot(t *testing.T) {
	objects := map[string][]byte{"tiny": noise(1, 1), "block": noise(2, pool.ChunkSize), "more": noise(3, 600_000)}
	for name, event := range map[string]func(*fixture){
		"nothing":          func(*fixture) {},
		"restart":          func(f *fixture) { f.pass(0) },
		"scan":             (*fixture).scan,
		"restart and scan": func(f *fixture) { f.pass(0); f.scan() },
		"kill": func(f *fixture) {
			for _, d := range f.box.Hot {
				d.SetHook(func(fakedisk.Op, string) error { return errors.New("killed") })
			}
			f.stop()
			for _, d := range f.box.Hot {
				d.Kill()
				d.SetHook(nil)
			}
			f.start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := openCached(t, true, objects)
			for key, data := range objects {
				f.wantBytes(key, data)
			}
			f.wantHot(objects)
			if s := f.journal.Status().Cache; s.Hits != 5 || s.Misses != 5 || s.Size != cacheSize || s.Advice[0].HitRate != 0.5 {
				t.Fatalf("five blocks were read twice, and the status is %+v", s)
			}
			event(f)
			f.wantHot(objects)
			if s := f.journal.Status().Cache; s.Used > s.Size {
				t.Fatalf("the cache is overfull: %+v", s)
			}
		})
	}
}

func TestDamagedCacheIsAMiss(t *testing.T) {
	objects := map[string][]byte{"a": noise(1, 900_000)}
	for name, damage := range map[string]func(*fixture, *fakedisk.Disk, []string){
		"flipped bit":  func(f *fixture, d *fakedisk.Disk, names []string) { f.ok(d.FlipBit(names[0], 77)) },
		"wrong name":   func(f *fixture, d *fakedisk.Disk, names []string) { f.ok(d.Rename(names[0], names[1])) },
		"missing file": func(f *fixture, d *fakedisk.Disk, names []string) { f.ok(d.Remove(names[0])) },
		"power cut": func(f *fixture, d *fakedisk.Disk, _ []string) {
			f.stop()
			d.Crash(rand.New(rand.NewPCG(1, 1)))
			f.start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := openCached(t, true, objects)
			f.wantBytes("a", objects["a"])
			damage(f, f.box.Hot[0], cachedFiles(f.box.Hot[0]))
			f.wantBytes("a", objects["a"])
			if f.journal.Status().Cache.Misses == 4 && name != "power cut" {
				t.Fatal("the damaged block was no miss")
			}
			f.wantHot(objects)
		})
	}
}

func TestFreshWritesStayUntilDeleted(t *testing.T) {
	f := openCached(t, true, nil)
	objects := map[string][]byte{"a": noise(1, 700_000)}
	f.put("a", objects["a"])
	f.wantHot(objects)
	f.ok(f.Delete(bucket, "a"))
	f.sleep()
	if used, names := f.journal.Status().Cache.Used, cachedFiles(f.box.Hot...); used != 0 || len(names) != 0 {
		t.Fatalf("a deleted object still has %d bytes, and the files %q", used, names)
	}
}

func TestCacheGivesWay(t *testing.T) {
	box := testpool.New(t, testpool.Shape{JournalSize: 2 << 20})
	box.Hot = []*fakedisk.Disk{fakedisk.New("/fake/small", 20<<20)}
	for _, d := range box.Cold {
		d.Wipe()
	}
	box.Config.Serial, box.Config.CacheSize = true, 1<<30
	if err := offload.Init(t.Context(), box.Wire(t)); err != nil {
		t.Fatal(err)
	}
	f := openBox(t, box)
	f.scan()
	before := f.journal.Status().Cache.Used
	other, err := box.Hot[0].Create("other")
	f.ok(errors.Join(err, second(other.Write(make([]byte, 6<<20))), other.Close()))
	f.scan()
	if s := f.journal.Status(); s.JournalSize != 2<<20 || s.Cache.Used == 0 || s.Cache.Used > before-5<<20 {
		t.Fatalf("the journal has %d bytes of room, and the cache went from %d bytes to %d", s.JournalSize, before, s.Cache.Used)
	}
}

func TestCacheSparesABareMountPoint(t *testing.T) {
	objects := map[string][]byte{"a": noise(1, 900_000)}
	f := openCached(t, true, objects)
	gone := f.box.Hot[1]
	gone.Unmount()
	f.wantBytes("a", objects["a"])
	f.pass(0)
	f.wantBytes("a", objects["a"])
	f.wantHot(objects)
	if names, err := gone.List("."); err != nil || len(names) > 0 {
		t.Fatalf("the mount point has %q: %v", names, err)
	}
}

func TestPins(t *testing.T) {
	pinned := map[string][]byte{"keep/a": noise(1, 1_500_000), "keep/b": noise(2, 10)}
	f := openCached(t, true, map[string][]byte{"keep/a": pinned["keep/a"], "keep/b": pinned["keep/b"], "large": noise(3, cacheSize)})
	wantError(t, "too large", f.Pin(t.Context(), bucket, ""), offload.ErrCacheFull)
	wantError(t, "no bucket", f.Pin(t.Context(), "absent", ""), store.ErrNoSuchBucket)
	wantError(t, "no text", f.Pin(t.Context(), bucket, "\xff"), store.ErrInvalidKey)
	wantError(t, "too long", f.Pin(t.Context(), bucket, strings.Repeat("k", 1025)), store.ErrKeyTooLong)
	wantError(t, "no cache", open(t).Pin(t.Context(), bucket, ""), offload.ErrCacheFull)
	f.ok(f.Pin(t.Context(), bucket, "keep/"))
	pinned["keep/later"] = noise(4, 1_500_000)
	f.put("keep/later", pinned["keep/later"])
	f.scan()
	f.pass(0)
	f.scan()
	f.wantHot(pinned)
	want := store.Pin{Bucket: bucket, Prefix: "keep/", Objects: 3, Bytes: 3_000_010, HotBytes: 3_000_010}
	if pins, err := f.Pins(); err != nil || len(pins) != 1 || pins[0] != want {
		t.Fatalf("the pins are %+v: %v", pins, err)
	}
	wantError(t, "another prefix", f.Unpin(bucket, "keep"), store.ErrNoSuchPin)
	f.ok(f.Unpin(bucket, "keep/"))
	f.ok(errors.Join(f.CreateBucket("brief", "root", "", store.Settings{}), f.Pin(t.Context(), "brief", ""), f.DeleteBucket("brief")))
	if pins, err := f.Pins(); err != nil || len(pins) != 0 || f.journal.Status().Cache.Pinned != 0 {
		t.Fatalf("the pins are %+v: %v", pins, err)
	}
}

func TestPinsAreRefilled(t *testing.T) {
	for name, event := range map[string]func(*fixture, map[string][]byte){
		"lost hot disk": func(f *fixture, _ map[string][]byte) { f.box.Hot[1].Unmount() },
		"copy": func(f *fixture, pinned map[string][]byte) {
			f.ok(second(f.Copy(bucket, "keep/copy", store.ObjectRef{Bucket: bucket, Key: "other"}, nil)))
			pinned["keep/copy"] = noise(2, 500_000)
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				pinned := map[string][]byte{"keep/a": noise(1, 1_500_000)}
				f := openCached(t, false, map[string][]byte{"keep/a": pinned["keep/a"], "other": noise(2, 500_000)})
				f.ok(f.Pin(t.Context(), bucket, "keep/"))
				f.sleep()
				event(f, pinned)
				time.Sleep(90 * time.Second)
				f.wantHot(pinned)
			})
		})
	}
}

func TestReadAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		objects := map[string][]byte{"d/a-small": noise(1, 100), "d/read": noise(2, 1_000_000), "d/then": noise(3, 500_000)}
		f := openCached(t, false, objects)
		wakes := f.sleep()
		r, err := f.Open(bucket, "d/read")
		f.ok(err)
		f.read(r, 300_000, 10)
		r.Close()
		if time.Sleep(time.Second); wakes() != 1 {
			t.Fatalf("%d disks woke", wakes())
		}
		f.wantHot(objects)
	})
}

// flushed notes how much had been written, and how many disks had woken, at the first Flush.
type flushed struct {
	bytes.Buffer
	wakes      func() int
	sent, woke int
}

func (w *flushed) Flush() {
	if w.sent == 0 {
		w.sent, w.woke = w.Len(), w.wakes()
	}
}

func TestHeadGoesOutBeforeTheWake(t *testing.T) {
	for name, options := range map[string]store.WriteOptions{"plain": {}, "encrypted": {Encryption: store.SSEC, CustomerKey: &crypt.CustomerKey{9}}} {
		t.Run(name, func(t *testing.T) {
			f := openCached(t, true, nil)
			data := noise(1, 2*cacheSize)
			f.write("film", options, data)
			f.sleep()
			for i := range 14 {
				f.put(fmt.Sprint(i), noise(2, 250_000))
			}
			w := &flushed{wakes: f.sleep()}
			r, err := f.OpenObject(store.ObjectRef{Bucket: bucket, Key: "film", CustomerKey: options.CustomerKey})
			f.ok(err)
			defer r.Close()
			f.ok(r.Start(t.Context(), 5, int64(len(data)-5)))
			f.ok(second(r.WriteTo(w)))
			if w.sent == 0 || w.woke != 0 || w.wakes() == 0 || !bytes.Equal(w.Bytes(), data[5:]) {
				t.Fatalf("the first flush had %d bytes, after %d of %d wakes", w.sent, w.woke, w.wakes())
			}
		})
	}
}

func TestDiskWakesWhileTheHeadIsSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openCached(t, false, nil)
		f.put("film", noise(1, 2*cacheSize))
		wakes := f.sleep()
		r, err := f.Open(bucket, "film")
		f.ok(err)
		defer r.Close()
		for want, length := range []int64{pool.ChunkSize, 2 * cacheSize} {
			f.ok(r.Start(t.Context(), 0, length))
			if time.Sleep(time.Second); wakes() != want || f.journal.Status().Cache.Misses != 0 {
				t.Fatalf("starting on %d bytes woke %d disks: %+v", length, wakes(), f.journal.Status().Cache)
			}
		}
	})
}

func TestCacheThatIsTurnedOffIsDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := openCached(t, false, nil)
		f.put("a", noise(1, 10))
		if f.sleep(); len(cachedFiles(f.box.Hot...)) == 0 {
			t.Fatal("the object was not cached")
		}
		f.box.Config.CacheSize = 0
		f.pass(0)
		if synctest.Wait(); len(cachedFiles(f.box.Hot...)) != 0 {
			t.Fatal("the cache still takes space")
		}
	})
}

func TestCacheUnderConcurrentUse(t *testing.T) {
	f := openCached(t, false, nil)
	var wg sync.WaitGroup
	for worker := range 4 {
		wg.Go(func() {
			for i := range 12 {
				key, data := fmt.Sprint(worker, "/", i%4), noise(byte(16*worker+i), 400_000)
				f.put(key, data)
				f.ok(f.journal.Flush(t.Context()))
				f.wantBytes(key, data)
			}
		})
	}
	wg.Wait()
	for worker := range 4 {
		for i := 8; i < 12; i++ {
			f.wantBytes(fmt.Sprint(worker, "/", i%4), noise(byte(16*worker+i), 400_000))
			f.ok(f.Delete(bucket, fmt.Sprint(worker, "/", i%4)))
		}
	}
	if f.stop(); len(cachedFiles(f.box.Hot...)) != 0 {
		t.Fatalf("deleted objects left %q", cachedFiles(f.box.Hot...))
	}
}
