package store_test

import (
	"bytes"
	"fmt"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"torpor/internal/store"
	"torpor/internal/test/testpool"
	"torpor/spindown"
)

const mebibyte = 1 << 20

// cinema is the real store, engine and gate, on fake disks. It needs a synctest bubble.
type cinema struct {
	*testing.T
	box   *testpool.Box
	store *store.Store
	flush func()
	stop  func()
	data  []byte
	// pauseAfter, if not 0, is the read after which the viewer leaves for an hour.
	pauseAfter int64
}

func newCinema(t *testing.T) *cinema {
	c := &cinema{T: t, box: testpool.New(t, testpool.Shape{Hot: 1, Gears: [][2]int{{1, 1}}}), stop: func() {}, data: noise(1, 80*mebibyte)}
	c.box.Power.SpinUp = 10 * time.Second
	c.restart(0)
	c.ok(c.store.CreateBucket("media", "root", "home", store.Settings{}))
	return c
}

func (c *cinema) ok(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func (c *cinema) restart(cacheSize int64) {
	c.stop()
	c.box.Config.CacheSize = cacheSize
	engine, stop := c.box.Start(c.T)
	go c.box.Gate.Run(c.Context())
	c.store, c.stop, c.flush = store.New(engine), stop, func() { c.ok(engine.Flush(c.Context())) }
	synctest.Wait()
}

// chill leaves an empty cache and sleeping disks.
func (c *cinema) chill(cacheSize int64) {
	c.flush()
	c.restart(0)
	c.restart(cacheSize)
	c.ok(c.box.Gate.Sleep(c.Context()))
}

func (c *cinema) put(key string, size int, encryption store.Encryption) {
	_, err := c.store.PutObject(c.Context(), "media", key, store.WriteOptions{Encryption: encryption}, body(c.data[:size]))
	c.ok(err)
}

// get reads the first n bytes of a range, and hangs up.
func (c *cinema) get(key string, offset, length, n int64) {
	r, err := c.store.OpenObject(store.ObjectRef{Bucket: "media", Key: key})
	c.ok(err)
	defer r.Close()
	c.expect(r.Section(c.Context(), store.Range{Offset: offset, Length: length}), offset, n)
}

func (c *cinema) expect(r io.Reader, offset, n int64) {
	p := make([]byte, n)
	_, err := io.ReadFull(r, p)
	if c.ok(err); !bytes.Equal(p, c.data[offset:offset+n]) {
		c.Fatalf("wrong bytes at %d", offset)
	}
}

// A showing is what some reads cost. Any read but the first that waits for a disk is a freeze.
type showing struct {
	wakes, freezes int
	spinning       time.Duration
}

func (c *cinema) show(reads int, every time.Duration, read func(i int64)) (s showing) {
	const tick = 10 * time.Second
	before := c.box.Gate.WakeCounts()[spindown.CauseRead]
	idle := func(d time.Duration) {
		for ; d > 0; d -= tick {
			if time.Sleep(min(d, tick)); c.box.Gate.Spinning(c.box.Cold[0].Path()) {
				s.spinning += min(d, tick)
			}
		}
	}
	for i := range int64(reads) {
		start := time.Now()
		if read(i); i > 0 && time.Since(start) > 0 {
			s.freezes++
		}
		if idle(every); i > 0 && i == c.pauseAfter {
			idle(time.Hour)
		}
	}
	idle(30 * time.Minute)
	s.wakes = int(c.box.Gate.WakeCounts()[spindown.CauseRead] - before)
	return s
}

func (c *cinema) want(what string, got showing, wakes int, spinning time.Duration) {
	c.Helper()
	if c.Logf("%s: %d wakes, %d freezes, %v of spinning", what, got.wakes, got.freezes, got.spinning); got.wakes > wakes || got.freezes > 0 || got.spinning > spinning {
		c.Errorf("%s: want no freeze, and at most %d wakes and %v of spinning", what, wakes, spinning)
	}
}

func TestFilmIsReadAheadOfItsPlayer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, step, reads = 80 * mebibyte, 256 << 10, 320
		const every, most = 2 * time.Hour / reads, 10 * time.Minute
		c := newCinema(t)
		c.put("a/popular", 5*mebibyte, store.Unencrypted)
		upload, err := c.store.CreateUpload("media", "b/film", store.UploadOptions{Encryption: store.SSES3})
		c.ok(err)
		ref, parts := store.UploadRef{Bucket: "media", Key: "b/film", ID: upload.ID}, []store.CompletedPart{}
		for i := range 10 {
			part, err := c.store.PutPart(t.Context(), ref, i+1, body(c.data[i*size/10:(i+1)*size/10]))
			c.ok(err)
			parts = append(parts, store.CompletedPart{Number: i + 1, ETag: part.ETag})
		}
		c.ok(second(c.store.Complete(ref, store.Completion{Parts: parts})))
		ranged := func(i int64) { c.get("b/film", i*step, step, step) }

		c.chill(128 * mebibyte)
		c.get("b/film", 0, step, step)
		time.Sleep(time.Hour)
		c.want("ranges, after a cached opening", c.show(reads, every, ranged), 1, most)

		c.chill(128 * mebibyte)
		r, err := c.store.OpenObject(store.ObjectRef{Bucket: "media", Key: "b/film"})
		c.ok(err)
		whole := r.Section(t.Context(), store.Range{Length: size})
		c.want("one GET", c.show(reads, every, func(i int64) { c.expect(whole, i*step, step) }), 1, most)
		r.Close()

		c.chill(128 * mebibyte)
		file, err := c.store.Files().Open(store.ObjectRef{Bucket: "media", Key: "b/film"})
		c.ok(err)
		c.pauseAfter = 100
		c.want("an open file, with a seek and a pause", c.show(reads-100, every, func(i int64) {
			if i >= 50 {
				i += 100
			}
			p := make([]byte, step)
			c.ok(second(file.ReadAt(t.Context(), p, i*step)))
			c.expect(bytes.NewReader(p), i*step, step)
		}), 1, most)
		c.pauseAfter = 0
		file.Close()

		c.chill(48 * mebibyte)
		popular := func(int64) { c.get("a/popular", 0, 5*mebibyte, 5*mebibyte) }
		c.show(2, time.Hour, popular)
		c.want("larger than the cache", c.show(reads, every, ranged), 3, most)
		c.want("what was popular before it", c.show(1, 0, popular), 0, 0)
	})
}

func TestFolderIsReadAheadFileByFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const files, size = 14, 4*mebibyte + 1
		c := newCinema(t)
		for i := range files {
			c.put(fmt.Sprintf("album/%02d", i), size, store.Unencrypted)
		}
		whole := func(i int64) { c.get(fmt.Sprintf("album/%02d", i), 0, size, size) }
		c.chill(128 * mebibyte)
		c.want("an album", c.show(files, 4*time.Minute, whole), 1, 10*time.Minute)
		c.chill(128 * mebibyte)
		c.want("a slideshow", c.show(files, 8*time.Second, whole), 1, 10*time.Minute)
	})
}

func TestSecondScanWakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const films, photos, size, tail = 3, 12, 20 * mebibyte, 64 << 10
		c := newCinema(t)
		for i := range films {
			c.put(fmt.Sprint("films/", i), size, store.Unencrypted)
		}
		for i := range photos {
			c.put(fmt.Sprintf("photos/%02d", i), mebibyte, store.Unencrypted)
		}
		c.chill(24 * mebibyte)
		scan := func(i int64) {
			if i >= films {
				c.get(fmt.Sprintf("photos/%02d", i-films), 0, tail, tail)
				return
			}
			c.get(fmt.Sprint("films/", i), 0, size, mebibyte) // As ffprobe does over HTTP.
			c.get(fmt.Sprint("films/", i), size-tail, tail, tail)
		}
		c.show(films+photos, time.Second, scan)
		c.put("later/upload", 30*mebibyte, store.Unencrypted)
		c.flush()
		c.show(80, time.Minute, func(i int64) { c.get("films/1", i*size/80, size/80, size/80) })
		c.want("a second scan, after an upload and a film", c.show(films+photos, time.Second, scan), 0, 0)
	})
}
