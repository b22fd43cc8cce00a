package journal

import (
	"time"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// Blob is a body in the journal. It is invisible, and need not be durable, until a Tx adopts it.
type Blob struct {
	segments *Segments
	pending  *pendingBlob
}

// NewBlob starts a blob of the expected length, which is 0 if that is unknown. The caller holds it until Close.
func (ss *Segments) NewBlob(id pool.BlobID, owner pool.Owner, expected int64) *Blob {
	b := &pendingBlob{id: id, owner: owner, expected: expected, time: time.Now().UnixNano()}
	ss.Ledger.locked(func() { ss.Ledger.blobs[id], ss.Ledger.holds[id] = b, 1 })
	return &Blob{ss, b}
}

// ID names the blob.
func (b *Blob) ID() pool.BlobID { return b.pending.id }

// Size is the blob's length.
func (b *Blob) Size() int64 { return b.pending.size }

// Append stores the chunk from start on, whose header it fills in. The caller has taken room for it.
func (b *Blob) Append(stored []byte, start int64) error {
	sealChunk(stored, b.segments.ID, b.ID(), start)
	c := &newChunk{blob: b.pending, stored: stored}
	if len(stored)-ChunkHeaderSize <= MaxSmallChunk {
		return b.segments.appendSmall(c)
	}
	return b.segments.appendChunks(stored, c)
}

// Finish follows the last Append. A blob that fails before it keeps the size that was
// expected, so that no pack's trailer takes the stump for the whole.
func (b *Blob) Finish() error {
	var ends []chunkPlace
	b.segments.Ledger.locked(func() { b.pending.expected, ends = b.pending.size, b.pending.segmentEnds() })
	if b.Size() <= MaxSmallChunk {
		return nil // A small blob is left to share its commit's sync. A large one would keep that waiting.
	}
	return b.segments.syncChunks(ends)
}

// Close ends the writer's hold on the blob, which dies unless it was adopted.
func (b *Blob) Close() {
	if b.segments != nil {
		b.segments.Release(b.ID())
		b.segments = nil
	}
}

// HoldAgain adds a hold to a finished blob that is held already.
func (ss *Segments) HoldAgain(id pool.BlobID, size int64) *Blob {
	ss.Ledger.locked(func() { ss.Ledger.holds[id]++ })
	return &Blob{ss, &pendingBlob{id: id, size: size}}
}

// Clone adds a hold to a finished blob.
func (b *Blob) Clone() *Blob { return b.segments.HoldAgain(b.ID(), b.Size()) }

// Use adds a reference to a held blob, whether it is new, is live, or has died since it was held.
func (tx *Tx) Use(blob *Blob) error {
	id, size := blob.ID(), blob.Size()
	switch live, err := tx.Get(blobKey(referencePrefix, id)); {
	case err != nil:
		return err
	case live != nil:
		return tx.Ref(id)
	}
	var b *pendingBlob
	tx.journal.Ledger.locked(func() { b = tx.journal.Ledger.blobs[id] })
	if b == nil { // All of it is on the cold disks, where the hold has kept it.
		b = &pendingBlob{id: id, size: size, chunks: make([]chunkPlace, (size+pool.ChunkSize-1)/pool.ChunkSize)}
	}
	tx.Adopt(&Blob{pending: b})
	return nil
}

// References returns the number of references to a blob, and its size.
func References(r catalogue.Reader, id pool.BlobID) (count, size int64, err error) {
	var refs references
	err = catalogue.Load(r, blobKey(referencePrefix, id), &refs)
	return refs.Count, refs.Size, err
}
