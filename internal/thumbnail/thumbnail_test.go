package thumbnail

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/crypt"
	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/offload"
	"torpor/pool"
)

const (
	bucket      = "photos"
	idleTimeout = 10 * time.Minute
)

type fixture struct {
	*testing.T
	box     *testpool.Box
	journal *offload.Journal
	store   *store.Store
	maker   *Maker
	// stopMaker and stopPool may be called again.
	stopMaker, stopPool func()
}

// run gives test a pool with no cache, whose maker has yet to be started.
func run(t *testing.T, shape testpool.Shape, settings store.Settings, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{T: t, box: testpool.New(t, shape)}
		f.box.Power.IdleTimeout = idleTimeout
		f.startPool()
		f.ok(f.store.CreateBucket(bucket, "root", "", settings))
		test(f)
	})
}

func (f *fixture) background(task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	f.Cleanup(stop)
	return stop
}

func (f *fixture) startPool() {
	journal, stop := f.box.Start(f)
	stopGate := f.background(f.box.Gate.Run)
	f.journal, f.stopPool = journal, func() {
		stopGate()
		stop()
	}
	f.store = store.New(journal)
	f.maker = New(Config{
		Store: f.store, Gate: f.box.Gate, Logger: slog.New(slog.DiscardHandler),
		Hot:   func() []disk.FS { return []disk.FS{f.box.Hot[0], f.box.Hot[1]} },
		Disks: func() []pool.DiskStatus { return journal.Status().Disks },
	})
}

func (f *fixture) startMaker() {
	f.stopMaker = f.background(f.maker.Run)
	f.settle()
}

func (f *fixture) settle() { time.Sleep(5 * checkInterval) }

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// pictureOf is told from others by its width.
func pictureOf(width int) []byte {
	var file bytes.Buffer
	_ = png.Encode(&file, image.NewGray(image.Rect(0, 0, width, 8))) // A buffer takes all.
	return file.Bytes()
}

func (f *fixture) putWith(key string, file []byte, o store.WriteOptions) {
	f.Helper()
	_, err := f.store.PutObject(f.Context(), bucket, key, o, store.Body{Reader: bytes.NewReader(file), Size: int64(len(file))})
	f.ok(err)
}

func (f *fixture) put(key string, width int) { f.putWith(key, pictureOf(width), store.WriteOptions{}) }

func (f *fixture) remove(key string) {
	_, err := f.store.DeleteObjects(bucket, store.BucketID{}, []store.Deletion{{Key: key}})
	f.ok(err)
}

// copyInParts copies as SMB does.
func (f *fixture) copyInParts(from, to string) {
	source, err := f.store.Files().Open(ref(from))
	f.ok(err)
	defer source.Close()
	d, err := f.store.Files().New(bucket, store.BucketID{}, to)
	f.ok(err)
	defer d.Close()
	for at := int64(0); at < source.Size(); at += 20 {
		_, err = d.CopyFrom(f.Context(), source, at, at, 20)
		f.ok(err)
	}
	_, err = d.Commit(f.Context(), to, store.CommitOptions{})
	f.ok(err)
}

func (f *fixture) chill() {
	f.ok(f.journal.Flush(f.Context()))
	f.ok(f.box.Gate.Sleep(f.Context()))
}

func ref(key string) store.ObjectRef { return store.ObjectRef{Bucket: bucket, Key: key} }

// want checks a thumbnail's width, which is 0 for none.
func (f *fixture) want(key string, width int) {
	f.Helper()
	c, err := f.store.Content(ref(key))
	f.ok(err)
	var config image.Config
	if thumbnail := f.maker.Get(store.Name{Bucket: bucket, Key: key}, c); len(thumbnail) > 0 {
		config, err = jpeg.DecodeConfig(bytes.NewReader(thumbnail))
		f.ok(err)
	}
	if config.Width != width {
		f.Errorf("%s has a thumbnail of width %d, want %d", key, config.Width, width)
	}
}

func (f *fixture) files(d *fakedisk.Disk) (names []string) {
	for folder := range folders {
		list, _ := d.List(folderName(folder))
		for _, name := range list {
			names = append(names, folderName(folder)+"/"+name)
		}
	}
	return names
}

func (f *fixture) wantFiles(n int) {
	f.Helper()
	if names := f.files(f.box.Hot[0]); len(names) != n {
		f.Fatalf("there are %d files, want %d", len(names), n)
	}
}

func (f *fixture) wantAsleep() {
	f.Helper()
	for _, d := range f.box.Gate.Status() {
		if d.Power != "standby" {
			f.Errorf("%s is %s", d.Path, d.Power)
		}
	}
}

func TestAThumbnailFollowsItsBytes(t *testing.T) {
	for _, encrypt := range []bool{false, true} {
		run(t, testpool.Shape{}, store.Settings{Encrypt: encrypt}, func(f *fixture) {
			f.startMaker()
			f.put("a.png", 10)
			f.put("b.PNG", 20)
			f.settle()
			f.chill()
			f.stopMaker()
			f.stopPool()
			f.startPool()
			f.ok(f.box.Gate.Sleep(f.Context()))
			f.startMaker()
			f.ok(f.store.Files().Rename(bucket, "a.png", "moved.png", store.RenameOptions{Allow: func(store.Object, string) error { return nil }}))
			_, err := f.store.CopyObject(f.Context(), bucket, "copy.png", ref("moved.png"), store.CopyOptions{})
			f.ok(err)
			f.want("moved.png", 10)
			f.copyInParts("moved.png", "parts.png")
			f.want("parts.png", 10)
			f.remove("parts.png")
			f.remove("moved.png")
			f.settle()
			f.want("copy.png", 10)
			f.want("b.PNG", 20)
			f.wantFiles(2)
			stored, err := disk.ReadFile(f.box.Hot[0], f.files(f.box.Hot[0])[0], maxFile)
			f.ok(err)
			if _, err := jpeg.Decode(bytes.NewReader(stored)); (err != nil) != encrypt {
				f.Errorf("encrypted is %v, and decoding what is stored gives %v", encrypt, err)
			}

			f.put("b.PNG", 30)
			f.want("b.PNG", 0)
			d, err := f.store.Files().Open(ref("copy.png"))
			f.ok(err)
			f.ok(d.WriteAt(f.Context(), append(pictureOf(40), make([]byte, 99)...), 0))
			_, err = d.Commit(f.Context(), "copy.png", store.CommitOptions{})
			f.ok(err)
			d.Close()
			f.want("copy.png", 0)
			f.settle()
			f.want("b.PNG", 30)
			f.want("copy.png", 40)
			f.wantFiles(2)

			f.remove("b.PNG")
			f.settle()
			f.wantFiles(1)
			f.wantAsleep()

			f.stopMaker()
			f.remove("copy.png")
			f.stopPool()
			f.startPool()
			f.startMaker()
			f.wantFiles(0)
		})
	}
}

func TestAColdPictureWaitsForItsDiskAndDoesNotKeepItAwake(t *testing.T) {
	run(t, testpool.Shape{}, store.Settings{}, func(f *fixture) {
		f.put("a.png", 10)
		f.put("b.png", 20)
		f.chill()
		f.startMaker()
		f.want("a.png", 0)
		time.Sleep(time.Hour)
		f.wantFiles(0)
		f.wantAsleep()

		f.ok(f.box.Gate.Wake(f.Context()))
		f.settle()
		f.wantFiles(2)

		// A damaged one is made again, just before its disk is due to stop.
		f.ok(f.box.Gate.Sleep(f.Context()))
		f.ok(f.box.Gate.Wake(f.Context()))
		time.Sleep(idleTimeout - time.Minute)
		for _, name := range f.files(f.box.Hot[0]) {
			f.ok(f.box.Hot[0].FlipBit(name, 800))
		}
		f.want("a.png", 0)
		f.settle()
		f.want("a.png", 10)
		time.Sleep(2 * time.Minute)
		f.wantAsleep()

		// So is one that a client reads.
		r, err := f.store.OpenObject(ref("b.png"))
		f.ok(err)
		f.ok(r.Start(f.Context(), 0, 1))
		r.Close()
		f.settle()
		f.want("b.png", 20)
	})
}

// importSlowly writes pictures, and reclaims them while the maker is held up in the first for longer than any timeout.
func (f *fixture) importSlowly(pictures int) (goOn func()) {
	f.startMaker()
	hold := make(chan struct{})
	f.box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
		if op == fakedisk.OpCreate && strings.HasPrefix(name, disk.ThumbnailDir) {
			<-hold
		}
		return nil
	})
	for i := range pictures {
		f.put(fmt.Sprint(i, ".png"), 10)
	}
	f.settle()
	f.ok(f.journal.Flush(f.Context()))
	time.Sleep(3 * idleTimeout)
	return func() {
		close(hold)
		f.settle()
	}
}

func TestAnImportsDiskSpinsUntilItsThumbnailsAreMade(t *testing.T) {
	run(t, testpool.Shape{}, store.Settings{}, func(f *fixture) {
		goOn := f.importSlowly(5)
		var spinning []string
		for _, d := range f.box.Gate.Status() {
			if d.Power != "standby" {
				spinning = append(spinning, d.Path)
			}
		}
		if want := []string{"/fake/g1d1"}; !slices.Equal(spinning, want) {
			f.Errorf("%q spin, want %q", spinning, want)
		}
		wakes := len(f.box.Gate.Wakes())
		goOn()
		f.wantFiles(5)
		time.Sleep(time.Minute)
		f.wantAsleep()
		if n := len(f.box.Gate.Wakes()) - wakes; n > 0 {
			f.Errorf("there were %d wakes", n)
		}
	})
}

func TestAnImportsDiskCanBeSentToSleep(t *testing.T) {
	run(t, testpool.Shape{}, store.Settings{}, func(f *fixture) {
		goOn := f.importSlowly(5)
		f.chill()
		goOn()
		f.wantFiles(1)
		f.wantAsleep()
	})
}

func TestWhatOverflowsTheQueueIsFoundLater(t *testing.T) {
	run(t, testpool.Shape{}, store.Settings{}, func(f *fixture) {
		f.startMaker()
		hold := make(chan struct{})
		f.box.Hot[0].SetHook(func(_ fakedisk.Op, name string) error {
			if strings.HasPrefix(name, disk.ThumbnailDir) {
				<-hold
			}
			return nil
		})
		f.put("first.png", 10)
		f.settle()
		for i := range maxQueued {
			f.maker.news.Written(store.Name{Bucket: bucket, Key: fmt.Sprint(i, ".png")})
		}
		f.put("last.png", 20)
		if n := len(f.maker.news.queue); n != maxQueued {
			f.Errorf("%d are queued", n)
		}
		for i := range maxFreed + 1 {
			f.maker.news.Freed(pool.BlobID{byte(i), byte(i >> 8)})
		}
		f.put("gone.png", 30)
		f.remove("gone.png")
		close(hold)
		f.settle()
		f.wantFiles(2)
	})
}

func TestAFailureIsRememberedAndRestCostsNothing(t *testing.T) {
	run(t, testpool.Shape{}, store.Settings{}, func(f *fixture) {
		f.putWith("broken.jpg", []byte("no picture"), store.WriteOptions{})
		f.putWith("secret.png", pictureOf(10), store.WriteOptions{CustomerKey: new(crypt.CustomerKey)})
		f.put("deadly.png", 10)
		c, err := f.store.Content(ref("deadly.png"))
		f.ok(err)
		for range 2 { // The process dies in each.
			_, err = (&shelf{FS: f.box.Hot[0]}).attempt(fileName(c))
			f.ok(err)
		}
		f.startMaker()
		f.wantFiles(2)

		var calls, creations atomic.Int32
		f.box.Hot[0].SetHook(func(op fakedisk.Op, name string) error {
			if strings.HasPrefix(name, disk.ThumbnailDir) {
				if calls.Add(1); op == fakedisk.OpCreate {
					creations.Add(1)
				}
			}
			return nil
		})
		if time.Sleep(time.Hour); calls.Load() > 0 {
			f.Errorf("%d calls at rest", calls.Load())
		}
		f.want("broken.jpg", 0)
		f.want("deadly.png", 0)
		if f.settle(); creations.Load() > 0 {
			f.Error("a picture was tried again")
		}
	})
}

func TestThumbnailsTakeATenthOfADiskAtMost(t *testing.T) {
	run(t, testpool.Shape{}, store.Settings{}, func(f *fixture) {
		const fit = 3
		small := []disk.FS{fakedisk.New("/fake/s1", fit*maxFile*shareOfDisk), fakedisk.New("/fake/s2", fit*maxFile*shareOfDisk)}
		f.maker.cfg.Hot = func() []disk.FS { return slices.Clone(small) }
		for i := range 3 * fit {
			f.put(fmt.Sprint(i, ".png"), 10)
		}
		f.startMaker()
		for _, d := range small {
			if n := len(f.files(d.(*fakedisk.Disk))); n != fit {
				f.Errorf("%s has %d", d.Path(), n)
			}
		}
		f.want("5.png", 10)
		f.want("6.png", 0)
	})
}
