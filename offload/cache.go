package offload

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/beat"
	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

const (
	maxAutoCacheSize = 32 << 30
	// cacheMargin is left free beyond what the journal may need, for the index to grow between two checks.
	cacheMargin       = 8 << 20
	saveCacheInterval = 6 * time.Hour
	// maxMissed bounds cacheState.missed, and popularMisses is how many requests make a blob popular.
	maxMissed      = 4096
	popularMisses  = 3
	deadCheckBatch = 1024
	deadCheckPause = 100 * time.Millisecond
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
	missed map[pool.BlobID]int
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
		j.cache.ahead, j.cache.missed = make(chan miss, maxAheadQueue), map[pool.BlobID]int{}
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

// blobSize is 0 for a blob that is not live.
func (j *Journal) blobSize(id pool.BlobID) (size int64, err error) {
	err = j.View(func(r catalogue.Reader) (err error) {
		size, err = liveSize(r, id)
		return err
	})
	return size, err
}

func liveSize(r catalogue.Reader, id pool.BlobID) (int64, error) {
	var refs references
	value, err := r.Get(blobKey(referencePrefix, id))
	if value != nil {
		err = catalogue.Unmarshal(value, &refs)
	}
	return refs.Size, err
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
	for range beat.Every(ctx, checkInterval) {
		j.attachCache()
		if j.dropDead(ctx); time.Since(saved) >= saveCacheInterval {
			saved = time.Now()
			j.saveCache()
		}
	}
}

func (j *Journal) cacheStatus() (s CacheStatus) {
	if j.cache.Cache == nil {
		return s
	}
	j.cache.Inspect(func(p *cache.Policy, hits, misses int64) {
		s = CacheStatus{Size: p.Capacity(), Used: p.Used(), Pinned: p.PinnedBytes(), Hits: hits, Misses: misses}
		if j.cfg.TargetHitRate > 0 {
			s.SizeForTarget, _ = p.SizeFor(j.cfg.TargetHitRate)
		}
		for _, times := range []int64{1, 2, 4, 8} {
			if size := times * s.Size; size > 0 && hits+misses > 0 {
				s.Advice = append(s.Advice, CacheAdvice{size, p.HitRate(size)})
			}
		}
	})
	return s
}

// noteMiss halves every count when there are too many, so that the rare ones go.
func (j *Journal) noteMiss(id pool.BlobID) {
	j.mu.Lock()
	defer j.mu.Unlock()
	missed := j.cache.missed
	for len(missed) >= maxMissed {
		for other, n := range missed {
			if missed[other] = n / 2; n < 2 {
				delete(missed, other)
			}
		}
	}
	missed[id]++
}

// popularUncached returns whole blobs, of at most limit bytes together, that
// requests keep fetching from the cold disks. The most often fetched is first.
func (j *Journal) popularUncached(limit int64) (pieces []pool.Piece) {
	var missed map[pool.BlobID]int
	j.locked(func() { missed = maps.Clone(j.cache.missed) })
	maps.DeleteFunc(missed, func(_ pool.BlobID, n int) bool { return n < popularMisses })
	for _, id := range slices.SortedFunc(maps.Keys(missed), func(a, b pool.BlobID) int {
		return cmp.Or(cmp.Compare(missed[b], missed[a]), slices.Compare(a[:], b[:]))
	}) {
		size, _ := j.blobSize(id)
		if piece := (pool.Piece{Blob: id, Length: size, Size: size}); size <= limit && j.HotLength(piece) < size {
			pieces, limit = append(pieces, piece), limit-size
		}
	}
	return pieces
}
