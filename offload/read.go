package offload

import (
	"context"
	"errors"

	"torpor/internal/catalogue"
	"torpor/pool"
	"torpor/spindown"
)

// Hold is View, and also keeps the blobs that read returns readable until
// release is called, even if they are deleted meanwhile.
func (j *Journal) Hold(read func(catalogue.Reader) ([]pool.BlobID, error)) (release func(), err error) {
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

// ReadBlob fills p from a held blob, whether it is in the journal or on a cold
// disk. detail says in the wake log what the read was for.
func (j *Journal) ReadBlob(ctx context.Context, id pool.BlobID, p []byte, off int64, detail string) error {
	for len(p) > 0 {
		c, n := j.stretch(id, off, int64(len(p)))
		var err error
		if c.segment == nil {
			err = j.pool.Read(ctx, id, p[:n], off, spindown.Reason{Cause: spindown.CauseRead, Detail: detail})
		} else if err = j.readFromChunk(c, p[:n], off); err != nil {
			if again, _ := j.stretch(id, off, n); again.segment == nil {
				continue // It was reclaimed just now.
			}
			j.cfg.Logger.Error("a chunk is unreadable on every hot disk", "object", detail, "reason", err)
			err = errors.Join(pool.ErrUnreadable, err)
		}
		if err != nil {
			return err
		}
		p, off = p[n:], off+n
	}
	return nil
}

// Prepare starts waking, together, the disks that a read of these ranges of held
// blobs will need, so that it waits for one spin-up. They stay up until release is called.
func (j *Journal) Prepare(ctx context.Context, ranges []pool.Piece, detail string) (release func()) {
	var cold []pool.Piece
	for _, r := range ranges {
		// Chunks are reclaimed in order, so a range that starts in the journal is all there.
		if c, _ := j.stretch(r.Blob, r.Offset, 1); c.segment == nil {
			cold = append(cold, r)
		}
	}
	if len(cold) == 0 {
		return func() {}
	}
	return j.pool.Prepare(ctx, cold, spindown.Reason{Cause: spindown.CauseRead, Detail: detail})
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

func (j *Journal) readFromChunk(c chunk, p []byte, off int64) error {
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	stored, err := j.readChunk(c, buf)
	if err == nil {
		copy(p, stored[chunkHeaderSize+off-c.start():])
	}
	return err
}
