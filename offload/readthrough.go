package offload

import (
	"context"
	"iter"
	"time"

	"torpor/internal/cache"
	"torpor/pool"
	"torpor/spindown"
)

// cacheableSize is a blob's size, or 0 if it is dead or the cache is off.
func (j *Journal) cacheableSize(id pool.BlobID) (size int64) {
	if j.cache.Cache == nil {
		return 0
	}
	j.locked(func() {
		if b := j.blobs[id]; b != nil && b.live {
			size = b.size
		}
	})
	if size == 0 {
		size = j.cache.Size(id)
	}
	if size == 0 {
		size, _ = j.blobSize(id) // The read reports a broken index.
	}
	return size
}

func (j *Journal) count(req *Request, c cache.Chunk, hit bool) {
	if req.counted != c && !req.glance {
		req.counted = c
		j.cache.Count(c, req.Length, hit)
	}
}

// readThrough reads the start of p, which lies in first: that chunk if it is
// cached, and otherwise as far as the next that is.
func (j *Journal) readThrough(ctx context.Context, req *Request, first cache.Chunk, p []byte, off int64) (int64, error) {
	cached, n := j.cache.Stretch(first.Blob, off, int64(len(p)))
	if cached {
		if n = min(n, first.Start()+first.Length()-off); j.readCached(first, p[:n], off) {
			j.count(req, first, true)
			return n, nil
		}
	}
	if req.aside != nil {
		return n, j.pool.Read(ctx, first.Blob, p[:n], off, req.reason())
	}
	var home string
	var up bool
	if !req.missed {
		home, up = j.pool.Home(first.Blob, off)
	}
	if err := j.readCold(ctx, req, first.Blob, p[:n], off); err != nil {
		return 0, err
	}
	for c := range chunksOf(pool.Piece{Blob: first.Blob, Offset: off, Length: n}, first.BlobSize) {
		j.count(req, c, false)
		_ = j.offer(c, req.Length, cache.Missed, func(buf []byte) error {
			if at := c.Start() - off; at >= 0 && at+c.Length() <= n {
				copy(buf, p[at:])
				return nil
			}
			return j.readRestOfChunk(ctx, req, c, buf)
		})
	}
	if !req.missed {
		req.missed = true
		j.noteMiss(first.Blob)
		if home != "" && !j.cfg.Serial {
			select {
			case j.cache.ahead <- miss{req.Name, pool.Piece{Blob: first.Blob, Offset: off, Length: req.Length - req.done}, home, !up, time.Now()}:
			default:
			}
		}
	}
	return n, nil
}

// readRestOfChunk rounds a range out to a chunk, if that wakes nothing more.
func (j *Journal) readRestOfChunk(ctx context.Context, req *Request, c cache.Chunk, buf []byte) error {
	why := req.reason()
	why.Priority = spindown.Background
	ctx, cancel := context.WithTimeout(ctx, time.Second) // Under a power cap the disk's turn may have ended.
	defer cancel()
	return j.pool.ReadAwake(ctx, c.Blob, buf, c.Start(), why)
}

func (j *Journal) readCached(c cache.Chunk, p []byte, off int64) bool {
	if int64(len(p)) == c.Length() {
		return j.cache.Get(c, p)
	}
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	ok := j.cache.Get(c, buf[:c.Length()])
	if ok {
		copy(p, buf[off-c.Start():])
	}
	return ok
}

// chunksOf yields the chunks that a piece touches, in a blob of size bytes.
func chunksOf(p pool.Piece, size int64) iter.Seq[cache.Chunk] {
	return func(yield func(cache.Chunk) bool) {
		for c := cache.ChunkAt(p.Blob, size, p.Offset); c.Start() < min(size, p.Offset+p.Length) && yield(c); {
			c.Block++
		}
	}
}
