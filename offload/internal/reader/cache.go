package reader

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/offload/internal/journal"
	"torpor/pool"
)

const (
	// AutoCacheSize, as Config.CacheSize, sizes the cache from the hot disks.
	AutoCacheSize    = -1
	maxAutoCacheSize = 4 << 40
	// autoCacheStep keeps the size from following every write.
	autoCacheStep = 1 << 20
	// cacheMargin is left free beyond what the journal may need, for the index to grow between two checks.
	cacheMargin       = 8 << 20
	saveCacheInterval = 6 * time.Hour
	deadCheckBatch    = 1024
	deadCheckPause    = 100 * time.Millisecond
)

// Namespace is what the cache needs to know of objects. Its methods must not call the journal.
type Namespace interface {
	// Pinned visits the pieces of the pinned objects.
	Pinned(r catalogue.Reader, visit func(pool.Piece)) error
	// Following returns the pieces of the object that a Request names, and then of up to n after it.
	Following(r catalogue.Reader, name string, n int) ([][]pool.Piece, error)
	// Siblings returns the names and pieces of up to n objects that follow one in its folder.
	Siblings(r catalogue.Reader, name string, n int) ([]string, [][]pool.Piece, error)
	// Walk is rules.Survey.Walk.
	Walk(r catalogue.Reader, from pool.Owner, visit func(pool.Piece) bool) error
}

// Cache fits the popular data to the hot disks. Its lock is held while disks are taken in.
type Cache struct {
	*env
	attaching sync.Mutex
	// unchecked says that a disk was taken in, which may have dead blobs.
	unchecked atomic.Bool
}

func (rc *Cache) save() {
	if rc.store == nil {
		return
	}
	if err := rc.store.Save(); err != nil {
		rc.cfg.Logger.Warn("the cache's counts of reads were not saved", "reason", err)
	}
}

func (rc *Cache) inService() (dirs []disk.FS) {
	for _, h := range slices.Concat(rc.mirror.Current(), rc.mirror.Spares()) {
		dirs = append(dirs, h.Dir)
	}
	return dirs
}

func (rc *Cache) attach() {
	rc.attaching.Lock()
	defer rc.attaching.Unlock()
	if rc.store.Attach(rc.inService()) {
		rc.unchecked.Store(true)
		rc.ShareRoom()
	}
}

// dropDead finds the cached blobs that died while their disk was away, or just before a crash.
// They only take space, so it need not hold up a start, and it leaves most of the time to requests.
func (rc *Cache) dropDead(ctx context.Context) {
	if !rc.unchecked.Swap(false) {
		return
	}
	for ids := range slices.Chunk(rc.store.Blobs(), deadCheckBatch) {
		for _, id := range ids {
			rc.forgetIfDead(id)
		}
		if len(ids) == deadCheckBatch && !clock.Sleep(ctx, deadCheckPause) {
			return
		}
	}
	rc.store.Tidy()
}

func (rc *Cache) forgetIfDead(id pool.BlobID) {
	if rc.ledger.Uploading(id) {
		return
	}
	if size, err := rc.journal.BlobSize(id); size == 0 && err == nil {
		rc.store.Forget(id)
	}
}

// Close saves the counts of reads.
func (rc *Cache) Close() {
	if rc.save(); rc.store != nil {
		rc.store.Close()
	}
}

// Fit keeps the cache out of the space that the journal, the index and staging may come to need.
func (rc *Cache) Fit() {
	if rc.store == nil {
		return
	}
	dirs, spaces, sharers := rc.inService(), map[string]disk.Space{}, map[uint64]int64{}
	for _, dir := range dirs {
		if space, err := dir.Space(); err == nil {
			spaces[dir.Path()] = space
			sharers[space.Device]++
		}
	}
	var total, available int64
	var rooms []cache.Room
	used, staging := rc.ledger.State().Used, rc.pool.StagingSize()
	var shared int64
	for _, h := range rc.mirror.Current() {
		if space, ok := spaces[h.Dir.Path()]; ok {
			n := max(1, space.Free/sharers[space.Device]+used+rc.store.Used(h.Dir))
			shared = min(cmp.Or(shared, n), n)
		}
	}
	rc.ledger.Shared.Store(shared)
	for _, dir := range dirs {
		if space, ok := spaces[dir.Path()]; ok {
			share := space.Total / sharers[space.Device]
			size, reserve := rc.journal.Segments.Needs(share)
			spare := space.Free/sharers[space.Device] - max(0, size-used) - reserve - staging - cacheMargin
			rooms, total = append(rooms, cache.Room{Dir: dir, Total: share, Spare: spare}), total+share
			available += max(0, spare+rc.store.Used(dir))
		}
	}
	size := rc.cfg.CacheSize
	if size == AutoCacheSize {
		// A quarter of what it could have is left to other files, and to the SSD's levelling of wear.
		size = max(min(maxAutoCacheSize, total/2, (available-available/4)&^(autoCacheStep-1)), rc.Status().SizeForTarget)
	}
	rc.store.Fit(size, rooms)
}

// offer is cache.Cache.Offer, with a buffer for read to fill.
func (rc *Cache) offer(c cache.Chunk, span int64, from cache.Source, read func(p []byte) error) error {
	buf := journal.GetChunkBuffer()
	defer journal.PutChunkBuffer(buf)
	var taken bool
	err := rc.store.Offer(c, span, from, func() ([]byte, error) {
		taken = true
		return buf[:c.Length()], read(buf[:c.Length()])
	})
	// The blob may have died before it had anything in the cache to forget.
	if taken {
		rc.forgetIfDead(c.Blob)
	}
	return err
}

// Tend reads ahead, and keeps the pins filled, until ctx ends.
func (rd *Reader) Tend(ctx context.Context, checkInterval time.Duration) {
	if rd.store == nil {
		// What an earlier cache left would never give way to the journal.
		for _, dir := range rd.Cache.inService() {
			_ = dir.RemoveAll(cache.Dir)
		}
		return
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { rd.readAheadWhenAsked(ctx) })
	for range streamWorkers {
		wg.Go(func() { rd.streams.work(ctx) })
	}
	wg.Go(func() { rd.Pins.keepPinsFilled(ctx) })
	saved := time.Now()
	for range clock.Every(ctx, checkInterval) {
		rd.Cache.attach()
		if rd.Cache.dropDead(ctx); time.Since(saved) >= saveCacheInterval {
			saved = time.Now()
			rd.Cache.save()
		}
	}
}

// Forget drops a blob.
func (rc *Cache) Forget(id pool.BlobID) {
	if rc.store != nil {
		rc.store.Forget(id)
	}
}

// ShareRoom shares out the hot disks. It may wait for the cache's I/O, so only a request that would be refused calls it.
func (rc *Cache) ShareRoom() {
	rc.Fit()
	rc.journal.Segments.MeasureRoom()
}

// CacheStatus describes the popular data on the hot disks.
type CacheStatus struct {
	Size, Used, Pinned int64
	// Hits and Misses count the blocks read since the start.
	Hits, Misses int64
	// Advice is what other sizes would achieve, smallest first.
	Advice []CacheAdvice
	// SizeForTarget would reach Config.TargetHitRate. It is 0 if no size would.
	SizeForTarget int64
}

// CacheAdvice is the modelled share of reads that a cache of some size would serve.
type CacheAdvice struct {
	Size    int64
	HitRate float64
}

// Status touches no disk.
func (rc *Cache) Status() (s CacheStatus) {
	if rc.store == nil {
		return s
	}
	rc.store.Inspect(func(p *cache.Policy, hits, misses int64) {
		s = CacheStatus{Size: p.Capacity(), Used: p.Used(), Pinned: p.PinnedBytes(), Hits: hits, Misses: misses}
		if rc.cfg.TargetHitRate > 0 {
			s.SizeForTarget, _ = p.SizeFor(rc.cfg.TargetHitRate)
		}
		for _, times := range []int64{1, 2, 4, 8} {
			if size := times * s.Size; size > 0 && hits+misses > 0 {
				s.Advice = append(s.Advice, CacheAdvice{size, p.HitRate(size)})
			}
		}
	})
	return s
}
