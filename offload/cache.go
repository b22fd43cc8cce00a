package offload

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/offload/rules"
	"torpor/pool"
)

const (
	maxAutoCacheSize = 32 << 30
	// cacheMargin is left free beyond what the journal may need, for the index to grow between two checks.
	cacheMargin       = 8 << 20
	saveCacheInterval = 6 * time.Hour
	deadCheckBatch    = 1024
	deadCheckPause    = 100 * time.Millisecond
)

// Namespace is what the cache needs to know of objects. Its methods must not call the Journal.
type Namespace interface {
	// Pinned visits the pieces of the pinned objects.
	Pinned(r catalogue.Reader, visit func(pool.Piece)) error
	// Following returns the pieces of the object that a Request names, and then of up to n after it.
	Following(r catalogue.Reader, name string, n int) ([][]pool.Piece, error)
}

// cacheState is the cache, and what feeds it.
type cacheState struct {
	// Cache is nil if the cache is off.
	*cache.Cache
	namespace atomic.Pointer[Namespace]
	ahead     chan miss
	// attaching is held while disks are taken in, and marking while the pins are worked out.
	attaching, marking sync.Mutex
	// unchecked says that a disk was taken in, which may have dead blobs.
	unchecked atomic.Bool

	// Journal.mu guards these. missed counts the requests that went to a cold disk, by blob.
	missed rules.Misses
	pinErr error
}

// SetNamespace enables pins, and reading ahead by name.
func (j *Journal) SetNamespace(n Namespace) {
	j.cache.namespace.Store(&n)
	if err := j.MarkPins(); err != nil {
		j.cfg.Logger.Warn("the pins could not be read", "reason", err)
	}
}

func (j *Journal) openCache() {
	if j.cfg.CacheSize != 0 {
		j.cache.Cache = cache.New(cache.Config{
			Pool: j.id, JournalDir: journalDir, ReadChunk: j.readKept, KeepOpen: !j.cfg.Serial, Logger: j.cfg.Logger,
		})
		j.cache.ahead, j.cache.missed = make(chan miss, maxAheadQueue), rules.Misses{}
		j.attachCache()
	}
}

func (j *Journal) saveCache() {
	if j.cache.Cache == nil {
		return
	}
	if err := j.cache.Save(); err != nil {
		j.cfg.Logger.Warn("the cache's counts of reads were not saved", "reason", err)
	}
}

func (j *Journal) inService() (dirs []disk.FS) {
	for _, h := range slices.Concat(j.mirror.current(), j.mirror.spares()) {
		dirs = append(dirs, h.dir)
	}
	return dirs
}

func (j *Journal) attachCache() {
	j.cache.attaching.Lock()
	defer j.cache.attaching.Unlock()
	if j.cache.Attach(j.inService()) {
		j.cache.unchecked.Store(true)
		j.measureRoom()
	}
}

// dropDead finds the cached blobs that died while their disk was away, or just before a crash.
// They only take space, so it need not hold up a start, and it leaves most of the time to requests.
func (j *Journal) dropDead(ctx context.Context) {
	if !j.cache.unchecked.Swap(false) {
		return
	}
	for ids := range slices.Chunk(j.cache.Blobs(), deadCheckBatch) {
		for _, id := range ids {
			j.forgetIfDead(id)
		}
		if len(ids) == deadCheckBatch && !sleep(ctx, deadCheckPause) {
			return
		}
	}
	j.cache.Tidy()
}

func (j *Journal) forgetIfDead(id pool.BlobID) {
	var uploading bool
	if j.locked(func() { uploading = j.blobs[id] != nil && j.blobs[id].committed == 0 }); uploading {
		return
	}
	if size, err := j.blobSize(id); size == 0 && err == nil {
		j.cache.Forget(id)
	}
}

func (j *Journal) closeCache() {
	if j.saveCache(); j.cache.Cache != nil {
		j.cache.Close()
	}
}

// fitCache keeps the cache out of the space that the journal, the index and staging may come to need.
func (j *Journal) fitCache() {
	if j.cache.Cache == nil {
		return
	}
	dirs, spaces, sharers := j.inService(), map[string]disk.Space{}, map[uint64]int64{}
	for _, dir := range dirs {
		if space, err := dir.Space(); err == nil {
			spaces[dir.Path()] = space
			sharers[space.Device]++
		}
	}
	var used, total int64
	j.locked(func() { used = j.used })
	var rooms []cache.Room
	staging := j.stagingReserve()
	for _, dir := range dirs {
		if space, ok := spaces[dir.Path()]; ok {
			share := space.Total / sharers[space.Device]
			size, reserve := j.journalNeeds(share)
			spare := space.Free/sharers[space.Device] - max(0, size-used) - reserve - staging - cacheMargin
			rooms, total = append(rooms, cache.Room{Dir: dir, Total: share, Spare: spare}), total+share
		}
	}
	size := j.cfg.CacheSize
	if size == AutoCacheSize {
		size = max(min(maxAutoCacheSize, total/4), j.cacheStatus().SizeForTarget)
	}
	j.cache.Fit(size, rooms)
}

// offer is Cache.Offer, with a buffer for read to fill.
func (j *Journal) offer(c cache.Chunk, span int64, from cache.Source, read func(p []byte) error) error {
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	var taken bool
	err := j.cache.Offer(c, span, from, func() ([]byte, error) {
		taken = true
		return buf[:c.Length()], read(buf[:c.Length()])
	})
	// The blob may have died before it had anything in the cache to forget.
	if taken {
		j.forgetIfDead(c.Blob)
	}
	return err
}

// tendCache reads ahead, and keeps the pins filled, until ctx ends.
func (j *Journal) tendCache(ctx context.Context) {
	if j.cache.Cache == nil {
		// What an earlier cache left would never give way to the journal.
		for _, dir := range j.inService() {
			_ = dir.RemoveAll(cache.Dir)
		}
		return
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { j.readAheadWhenAsked(ctx) })
	wg.Go(func() { j.keepPinsFilled(ctx) })
	saved := time.Now()
	for range clock.Every(ctx, checkInterval) {
		j.attachCache()
		if j.dropDead(ctx); time.Since(saved) >= saveCacheInterval {
			saved = time.Now()
			j.saveCache()
		}
	}
}
