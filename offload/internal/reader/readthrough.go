package reader

import (
	"context"
	"io/fs"
	"iter"
	"time"

	"torpor/internal/cache"
	"torpor/pool"
	"torpor/spindown"
)

// cacheableSize is a blob's size, or 0 if it is dead or the cache is off.
func (rc *Cache) cacheableSize(id pool.BlobID) (size int64) {
	if rc.store == nil {
		return 0
	}
	if size = rc.ledger.LiveSize(id); size == 0 {
		size = rc.store.Size(id)
	}
	if size == 0 {
		size, _ = rc.journal.BlobSize(id) // The read reports a broken index.
	}
	return size
}

// count notes a read of c that ends at end in its blob.
func (rc *Cache) count(req *Request, c cache.Chunk, end int64, hit bool) {
	switch {
	case req.played > 0:
		if end >= c.Start()+c.Length() {
			rc.store.Play(c, req.span(), hit)
		}
	case req.counted != c && !req.glance:
		req.counted = c
		rc.store.Count(c, req.Length, hit)
	}
}

// readThrough reads the start of p, which lies in first: that chunk if it is
// cached, and otherwise as far as the next that is.
func (rd *Reader) readThrough(ctx context.Context, req *Request, first cache.Chunk, p []byte, off int64) (int64, error) {
	cached, n := rd.store.Stretch(first.Blob, off, int64(len(p)))
	if cached {
		if n = min(n, first.Start()+first.Length()-off); rd.readCached(first, p[:n], off) {
			rd.Cache.count(req, first, off+n, true)
			return n, nil
		}
	}
	if req.aside != nil {
		return n, rd.pool.Read(ctx, first.Blob, p[:n], off, req.reason())
	}
	var home string
	var up bool
	if !req.missed {
		home, up = rd.pool.Home(first.Blob, off)
	}
	if err := rd.readCold(ctx, req, first.Blob, p[:n], off); err != nil {
		return 0, err
	}
	for c := range chunksOf(pool.Piece{Blob: first.Blob, Offset: off, Length: n}, first.BlobSize) {
		rd.Cache.count(req, c, off+n, false)
		_ = rd.Cache.offer(c, req.span(), cache.Missed, func(buf []byte) error {
			if at := c.Start() - off; at >= 0 && at+c.Length() <= n {
				copy(buf, p[at:])
				return nil
			}
			return rd.readRestOfChunk(ctx, req, c, buf)
		})
	}
	if !req.missed && req.played == 0 {
		req.missed = true
		rd.noteMiss(req.Name, first.Blob, first.BlobSize, home, !up)
		if home != "" && !rd.cfg.Serial {
			select {
			case rd.ahead <- miss{req.Name, pool.Piece{Blob: first.Blob, Offset: off, Length: req.Length - req.done}, home, !up, time.Now()}:
			default:
			}
		}
	}
	return n, nil
}

// readRestOfChunk rounds a range out to a chunk, if that wakes nothing more.
func (rd *Reader) readRestOfChunk(ctx context.Context, req *Request, c cache.Chunk, buf []byte) error {
	why := req.reason()
	why.Priority = spindown.Background
	ctx, cancel := context.WithTimeout(ctx, time.Second) // Under a power cap the disk's turn may have ended.
	defer cancel()
	return rd.pool.ReadAwake(ctx, c.Blob, buf, c.Start(), why)
}

func (rd *Reader) readCached(c cache.Chunk, p []byte, off int64) bool {
	err := rd.recent.read(pool.Piece{Blob: c.Blob, Offset: c.Start(), Length: c.Length()}, p, off, func(whole []byte) error {
		if !rd.store.Get(c, whole) {
			return fs.ErrNotExist
		}
		return nil
	})
	return err == nil
}

// chunksOf yields the chunks that a piece touches, in a blob of size bytes.
func chunksOf(p pool.Piece, size int64) iter.Seq[cache.Chunk] {
	return func(yield func(cache.Chunk) bool) {
		for c := cache.ChunkAt(p.Blob, size, p.Offset); c.Start() < min(size, p.Offset+p.Length) && yield(c); {
			c.Block++
		}
	}
}
