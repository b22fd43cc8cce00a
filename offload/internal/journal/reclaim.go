package journal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/pool"
)

// Bounds on a batch. Its segments are freed together, so a blocked writer waits
// for one batch, and its pieces are sorted together, so neighbours in it share packs.
const (
	maxBatchSize   = 1 << 30
	maxBatchChunks = 32 << 10
)

// packedSpace is the blobs' bytes in the packs, and those of them that are dead.
type packedSpace struct{ packed, dead int64 }

// poke has the reclaim loop look now whether one is due.
func (l *Ledger) poke() {
	select {
	case l.Attention <- struct{}{}:
	default:
	}
}

// BeginReclaim clears what asked for a reclaim.
func (l *Ledger) BeginReclaim() { l.locked(func() { l.reclaimErr, l.urgent = nil, false }) }

// EndReclaim passes the result to the writers that wait for room, unless ctx cut the reclaim short.
func (l *Ledger) EndReclaim(ctx context.Context, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lastReclaim = time.Now(); ctx.Err() == nil {
		l.reclaimErr = err
	}
	l.wakeWriters()
}

// Batches groups the pending chunks of blobs by whole segments, oldest first.
func (l *Ledger) Batches(blobs []pool.BlobID) [][]Chunk {
	chunks := l.chunksBySegment(blobs)
	var all [][]Chunk
	var size int64
	for _, s := range slices.SortedFunc(maps.Keys(chunks), func(a, b *segment) int { return cmp.Compare(a.number, b.number) }) {
		if len(all) == 0 || size >= maxBatchSize || len(all[len(all)-1]) >= maxBatchChunks {
			all, size = append(all, nil), 0
		}
		all[len(all)-1] = append(all[len(all)-1], chunks[s]...)
		for _, c := range chunks[s] {
			size += c.length
		}
	}
	return all
}

// Reclaim has write store a batch in the packs, which hold packed bytes before, and lets go of it. to may be nil.
func (j *Journal) Reclaim(batch []Chunk, packed int64, write func([]pool.Piece, pool.Source) error, to *Handover) error {
	slices.SortFunc(batch, func(a, b Chunk) int {
		return cmp.Or(bytes.Compare(a.blob.id[:], b.blob.id[:]), cmp.Compare(a.index, b.index))
	})
	before := &packedSpace{packed, j.Ledger.Dead(packed)}
	j.Ledger.locked(func() { j.Ledger.beforeBatch = before })
	defer j.Ledger.locked(func() { j.Ledger.beforeBatch = nil })
	for {
		err := write(j.Ledger.pieces(batch), j.Segments.readForReclaim)
		var lost lostChunk
		if errors.As(err, &lost) {
			if err := j.giveUp(lost); err != nil {
				return err
			}
			batch = slices.DeleteFunc(batch, func(c Chunk) bool { return c.blob == lost.blob && c.index == lost.index })
			continue
		}
		if err != nil {
			return err
		}
		j.Segments.handOver(batch, to)
		return nil
	}
}

// pieces joins chunks, which are in order, where they follow each other.
func (l *Ledger) pieces(chunks []Chunk) []pool.Piece {
	l.mu.Lock()
	defer l.mu.Unlock()
	var pieces []pool.Piece
	for i, c := range chunks {
		if i > 0 && chunks[i-1].blob == c.blob && chunks[i-1].index == c.index-1 {
			pieces[len(pieces)-1].Length += c.length
			continue
		}
		b := c.blob
		pieces = append(pieces, pool.Piece{Blob: b.id, Offset: c.start(), Length: c.length, Owner: b.owner, Size: b.expected, Time: b.time})
	}
	return pieces
}

// Handover is how a cache takes chunks that leave the journal.
type Handover struct {
	// Keep is offered chunks of one file. finished says that the journal is done with that file.
	Keep func(file string, finished bool, fresh []cache.Fresh)
	// Tidy follows once the journal has let go of them.
	Tidy func()
}

// handOver lets go of chunks that the cold disks have, after the cache has taken those that it wants.
// It goes a segment at a time, so that the cache is never more than one over its size.
func (ss *Segments) handOver(batch []Chunk, to *Handover) {
	rest := slices.SortedFunc(slices.Values(batch), func(a, b Chunk) int {
		return cmp.Or(cmp.Compare(a.segment.number, b.segment.number), cmp.Compare(a.offset, b.offset))
	})
	for len(rest) > 0 {
		n := 1
		for n < len(rest) && rest[n].segment == rest[0].segment {
			n++
		}
		// A commit may be about to name one of these, and nobody syncs a segment that has nothing pending.
		// If this fails, so does that commit.
		_ = ss.syncSegment(rest[0].segment, rest[n-1].offset)
		if to != nil {
			ss.keepFresh(rest[0].segment, rest[:n], to)
		}
		ss.Ledger.locked(func() {
			for _, c := range rest[:n] {
				ss.Ledger.releaseChunk(c.blob, c.index)
				ss.Ledger.reclaimed += c.length
			}
		})
		if ss.DeleteRetired(); to != nil {
			to.Tidy()
		}
		rest = rest[n:]
	}
}

// keepFresh offers the cache the chunks of blobs that are live, or on their way.
func (ss *Segments) keepFresh(s *segment, chunks []Chunk, to *Handover) {
	fresh := make([]cache.Fresh, 0, len(chunks))
	var finished bool
	ss.Ledger.locked(func() {
		finished = s.sealed.Load() && s.pending == len(chunks) && !s.damaged
		for _, c := range chunks {
			if whole := cache.ChunkAt(c.blob.id, c.blob.finalSize(), c.start()); whole.Length() == c.length {
				c.blob.cachedAs = whole.BlobSize
				fresh = append(fresh, cache.Fresh{Placed: cache.Placed{Chunk: whole, Offset: c.offset}, From: cache.Written})
			}
		}
	})
	to.Keep(s.name(), finished, fresh)
	// A blob may have died before it had anything in the cache to forget.
	ss.Ledger.locked(func() {
		for _, c := range chunks {
			if !c.blob.live && c.blob.committed != 0 {
				ss.cfg.Forget(c.blob.id)
			}
		}
	})
}

// finalSize is a live blob's size, or the one that a large upload has announced, or 0.
func (b *pendingBlob) finalSize() int64 {
	switch {
	case b.live:
		return b.size
	case b.committed == 0 && b.expected > pool.ChunkSize:
		return b.expected
	}
	return 0
}

// settleCached takes back what the cache was given of an upload that failed, or ended at another size.
// It is called with mu held, when nothing holds the blob any more.
func (l *Ledger) settleCached(b *pendingBlob) {
	if b.cachedAs != 0 && (!b.live || b.size != b.cachedAs) {
		l.cfg.Forget(b.id)
	}
	b.cachedAs = 0
}

// urgeKey holds the last urge.
const urgeKey = "E"

// urge asks for a reclaim. It stands while the log holds its record, which is
// until the cold disks have it, so a crash at any point of the reclaim loses none.
type urge struct {
	Sequence uint64 `cbor:"1,keyasint"`
	Reason   string `cbor:"2,keyasint"`
}

// Urge starts a reclaim once the transaction is committed, since a recovery must
// not undo it. reason becomes the detail of the wakes.
func (tx *Tx) Urge(reason string) {
	tx.pressing = true
	tx.Set([]byte(urgeKey), catalogue.Marshal(urge{Sequence: tx.journal.Log.last + 1, Reason: reason}))
}

// noteUrge is called with mu held.
func (l *Ledger) noteUrge(value []byte) error {
	var u urge
	err := catalogue.Unmarshal(value, &u)
	if u.Sequence > l.lastUrge.Sequence {
		l.lastUrge = u
		l.poke()
	}
	return err
}

// LoadUrge finds an urge that a replay does not: one that is in the hot catalogue, but may not be in the cold one.
func (j *Journal) LoadUrge() error {
	return j.View(func(r catalogue.Reader) error {
		value, err := r.Get([]byte(urgeKey))
		if value != nil {
			j.Ledger.locked(func() { err = j.Ledger.noteUrge(value) })
		}
		return err
	})
}

// urged gives the reason of an urge that stands, or "". It is called with mu held.
func (l *Ledger) urged() string {
	if l.lastUrge.Sequence < l.logSegments[0].first {
		return ""
	}
	return l.lastUrge.Reason
}
