package offload

import (
	"context"
	"errors"
	"iter"
	"slices"

	"golang.org/x/sync/semaphore"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/pool"
	"torpor/spindown"
)

// Hold is View, and also keeps the blobs that read returns readable until
// release is called, even if they are deleted meanwhile.
func (j *Journal) Hold(read func(catalogue.Reader) ([]pool.BlobID, error)) (release func(), err error) {
	j.pacer.noteRequest()
	var ids []pool.BlobID
	err = j.withIndex(func() error {
		j.visible.RLock()
		defer j.visible.RUnlock()
		err := j.view(func(r catalogue.Reader) (err error) {
			ids, err = read(r)
			return err
		})
		if err == nil {
			j.locked(func() {
				for _, id := range ids {
					j.holds[id]++
				}
			})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return func() {
		j.release(ids...)
		ids = nil
	}, nil
}

// Request is one client's read, which may take many calls of Read. It is for one goroutine.
type Request struct {
	// Name is the object's, for the wake log and the Namespace.
	Name string
	// Length is all that will be read.
	Length int64

	done   int64
	missed bool
	glance bool
	// aside is the reason of a read that is no client's.
	aside *spindown.Reason
	// counted is the last chunk that the cache was told of, so that a request counts for each once.
	counted cache.Chunk
	// turn is the queue in which it has its turn, or nil.
	turn *semaphore.Weighted
}

// ReadBlob is a Request that takes one Read.
func (j *Journal) ReadBlob(ctx context.Context, id pool.BlobID, p []byte, off int64, detail string) error {
	return j.Read(ctx, &Request{Name: detail, Length: int64(len(p))}, id, p, off)
}

// Read fills p from a held blob, whether it is in the journal, in the cache or on a cold disk.
func (j *Journal) Read(ctx context.Context, req *Request, id pool.BlobID, p []byte, off int64) error {
	size := j.cacheableSize(id)
	req.aside = asideReason(ctx)
	req.glance = isGlance(ctx) || req.aside != nil
	for len(p) > 0 {
		c, n := j.stretch(id, off, int64(len(p)))
		var err error
		switch {
		case c.segment != nil:
			if err = j.readFromChunk(c, p[:n], off); err != nil {
				if again, _ := j.stretch(id, off, n); again.segment == nil {
					continue // It was reclaimed just now.
				}
				j.cfg.Logger.Error("a chunk is unreadable on every hot disk", "object", req.Name, "reason", err)
				err = errors.Join(pool.ErrUnreadable, err)
			} else if off < size {
				j.count(req, cache.ChunkAt(id, size, off), true)
			}
		case off+n <= size:
			n, err = j.readThrough(ctx, req, cache.ChunkAt(id, size, off), p[:n], off)
		default:
			err = j.readCold(ctx, req, id, p[:n], off)
		}
		if err != nil {
			return err
		}
		p, off, req.done = p[n:], off+n, req.done+n
	}
	return nil
}

func (req *Request) reason() spindown.Reason {
	if req.aside != nil {
		return *req.aside
	}
	return spindown.Reason{Cause: spindown.CauseRead, Detail: req.Name}
}

// coldParts yields the stretches of a piece that only a cold disk has.
func (j *Journal) coldParts(p pool.Piece) iter.Seq[pool.Piece] {
	return func(yield func(pool.Piece) bool) {
		for off, end := p.Offset, p.Offset+p.Length; off < end; {
			c, n := j.stretch(p.Blob, off, end-off)
			hot := c.segment != nil
			if !hot && j.cache.Cache != nil {
				hot, n = j.cache.Stretch(p.Blob, off, n)
			}
			if !hot && !yield(pool.Piece{Blob: p.Blob, Offset: off, Length: n}) {
				return
			}
			off += n
		}
	}
}

// HotLength is how many bytes from a piece's start can be read without a cold disk.
func (j *Journal) HotLength(p pool.Piece) int64 {
	for cold := range j.coldParts(p) {
		return cold.Offset - p.Offset
	}
	return p.Length
}

// HotBytes is how many bytes anywhere in a piece can be read without a cold disk.
func (j *Journal) HotBytes(p pool.Piece) int64 {
	hot := p.Length
	for cold := range j.coldParts(p) {
		hot -= cold.Length
	}
	return hot
}

// Prepare starts waking, together, the disks that a read of these ranges of held
// blobs will need, so that it waits for one spin-up. They stay up until release is called.
func (j *Journal) Prepare(ctx context.Context, ranges []pool.Piece, detail string) (release func()) {
	var cold []pool.Piece
	for _, r := range ranges {
		cold = slices.AppendSeq(cold, j.coldParts(r))
	}
	if len(cold) == 0 {
		return func() {}
	}
	hotHead := cold[0].Blob != ranges[0].Blob || cold[0].Offset != ranges[0].Offset
	req := Request{Name: detail, aside: asideReason(ctx)}
	return j.pool.Prepare(ctx, cold, hotHead, req.reason())
}

// stretch returns the pending chunk that holds off, or one without a segment,
// and how many of the wanted bytes lie alike.
func (j *Journal) stretch(id pool.BlobID, off, want int64) (chunk, int64) {
	j.mu.Lock()
	defer j.mu.Unlock()
	b := j.blobs[id]
	if b == nil || off >= b.size {
		return chunk{}, want
	}
	first := b.chunk(int(off / pool.ChunkSize))
	end := first.start() + first.length
	for i := first.index + 1; first.segment == nil && end < off+want && i < len(b.chunks) && b.chunks[i].segment == nil; i++ {
		end += b.chunk(i).length
	}
	return first, min(want, end-off)
}
