package journal

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// lossPrefix and a blob's ID is the key that says that the journal lost part of
// it. The value is its owner.
const lossPrefix = 'x'

// maxStrikes is how many reclaims an I/O error may fail before its chunk is given up.
const maxStrikes = 3

// lostChunk is a chunk that no copy can produce.
type lostChunk struct {
	Chunk
	error
}

// unreadableChunk is each copy's reason for not producing a chunk.
type unreadableChunk []error

func (u unreadableChunk) Error() string { return errors.Join(u...).Error() }

// isGone reports whether err says that every copy has lost a chunk. With
// orBadSector, an I/O error counts as a loss too, although it may pass.
func isGone(err error, orBadSector bool) bool {
	var reasons unreadableChunk
	return errors.As(err, &reasons) && !slices.ContainsFunc(reasons, func(err error) bool {
		return !disk.IsDamage(err) || !orBadSector && errors.Is(err, syscall.EIO)
	})
}

// readForReclaim is the pool.Source of a batch. It calls a chunk lost only if
// that is the chunk's own fault, on disks that are there.
func (ss *Segments) readForReclaim(id pool.BlobID, p []byte, off int64) error {
	c, _ := ss.Ledger.Stretch(id, off, int64(len(p)))
	err := ss.Read(c, p, off)
	if err == nil {
		return nil
	}
	present := !slices.ContainsFunc(ss.Mirror.Current(), func(h *mirror.Disk) bool { return h.Verify() != nil })
	if present && isGone(err, true) {
		var strikes int
		ss.Ledger.locked(func() {
			c.blob.strikes++
			strikes = c.blob.strikes
		})
		if strikes >= maxStrikes || isGone(err, false) {
			return lostChunk{c, err}
		}
	}
	return fmt.Errorf("reading the journal: %w", err)
}

// giveUp lets reclaim go on without a chunk, or one bad sector would stop all writes for good.
func (j *Journal) giveUp(lost lostChunk) error {
	b := lost.blob
	j.Ledger.locked(func() { b.lost = true })
	if err := j.recordLoss(b.id, b.owner, lost.error); err != nil {
		return err
	}
	j.Ledger.locked(func() {
		lost.segment.damaged = lost.segment.damaged || b.live
		j.Ledger.releaseChunk(b, lost.index)
	})
	return nil
}

// recordLoss keeps a live blob's loss in the status until its object is deleted.
func (j *Journal) recordLoss(id pool.BlobID, owner pool.Owner, reason error) error {
	return j.Update(func(tx *Tx) error {
		refs, err := tx.Get(blobKey(referencePrefix, id))
		if refs != nil {
			j.cfg.Logger.Error("part of an object is lost on every hot disk", "bucket", owner.Bucket, "key", owner.Key, "reason", reason)
			tx.add(catalogue.Change{Key: blobKey(lossPrefix, id), Value: catalogue.Marshal(owner)})
		}
		return err
	})
}

// findLosses learns, at the start, of the losses on record, and of the chunks
// whose segments are gone although they were never reclaimed.
func (j *Journal) findLosses() error {
	clear(j.Ledger.lost)
	err := j.View(func(r catalogue.Reader) error {
		return r.Scan([]byte{lossPrefix}, nil, func(key, value []byte) (catalogue.Step, error) {
			id, _ := blobOfKey(key)
			refs, err := r.Get(blobKey(referencePrefix, id))
			if refs != nil {
				err = j.Ledger.noteLoss(id, value)
			}
			return catalogue.Next(), err
		})
	})
	if err != nil {
		return err
	}
	var reclaimed []pool.Piece
	for _, b := range j.Ledger.blobs {
		for i := range b.chunks {
			if _, known := j.Ledger.lost[b.id]; !known && b.chunks[i].segment == nil {
				c := b.chunk(i)
				reclaimed = append(reclaimed, pool.Piece{Blob: b.id, Offset: c.start(), Length: c.length, Owner: b.owner})
			}
		}
	}
	missing, err := j.pool.Missing(reclaimed)
	for _, piece := range slices.CompactFunc(missing, func(a, b pool.Piece) bool { return a.Blob == b.Blob }) {
		err = errors.Join(err, j.recordLoss(piece.Blob, piece.Owner, errors.New("its data segment is gone")))
	}
	return err
}

func (l *Ledger) noteLoss(id pool.BlobID, value []byte) error {
	var owner pool.Owner
	err := catalogue.Unmarshal(value, &owner)
	l.lost[id] = owner
	return err
}

// Losses describes the objects that the journal has lost parts of, or is nil.
func (l *Ledger) Losses() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var first string
	for _, owner := range l.lost {
		if name := owner.Bucket + "/" + owner.Key; first == "" || name < first {
			first = name
		}
	}
	if first == "" {
		return nil
	}
	return fmt.Errorf("%d objects, such as %q, were damaged on every hot disk before they were reclaimed: upload them again, or delete them", len(l.lost), first)
}
