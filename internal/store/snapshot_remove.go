package store

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"torpor/internal/catalogue"
)

// RemoveSnapshot removes a snapshot at once, and returns when what no other covers is freed. If that is interrupted, Run finishes it.
func (s *Store) RemoveSnapshot(ctx context.Context, bucket string, id BucketID, name string) error {
	err := s.edit(bucket, id, func(e *edit) error {
		record, err := loadSnapshot(e.tx, bucket, name)
		if err != nil {
			return err
		}
		if e.usage.Snapshots.Restoring {
			return ErrRestoring
		}
		id = e.bucket.ID
		return e.dropSnapshots([]*snapshotRecord{record})
	})
	if err != nil {
		return err
	}
	return s.freeKept(ctx, bucket, id)
}

// dropSnapshots leaves the intent to free what they alone cover.
func (e *edit) dropSnapshots(records []*snapshotRecord) error {
	state := &e.usage.Snapshots
	for _, record := range records {
		e.tx.Delete(snapshotKey(e.name, record.Name))
		e.tx.Set(freeingKey(e.name, record.Number), catalogue.Marshal(freeingRecord{Number: record.Number}))
		state.Count--
	}
	left, err := loadSnapshots(e.tx, e.name)
	newest := new(snapshotRecord)
	if len(left) > 0 {
		newest = left[len(left)-1]
	}
	state.setNewest(newest)
	return err
}

// freeKept carries out a bucket's intents to free, a batch in each transaction.
func (s *Store) freeKept(ctx context.Context, bucket string, id BucketID) error {
	for done := false; !done; {
		err := ctx.Err()
		if err == nil {
			err = s.edit(bucket, id, func(e *edit) (err error) {
				done, err = e.freeSomeKept()
				return err
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// freeSomeKept writes nothing if it is done.
func (e *edit) freeSomeKept() (done bool, err error) {
	k, err := firstKey(e.tx, freeingPrefix(e.name), freeingPrefix(e.name))
	if k == nil {
		return err == nil, err
	}
	intent, err := load[freeingRecord](e.tx, k)
	if err != nil {
		return false, err
	}
	doomed, next, err := e.findDoomed(intent)
	for i := 0; i < len(doomed) && err == nil; i++ {
		if e.full() {
			next = doomed[i]
			break
		}
		err = e.dropKept(doomed[i])
	}
	e.tx.Excuse()
	e.tx.Defer() // The call that finds nothing left commits them all.
	if intent.Next = next; next == nil {
		e.tx.Delete(k)
	} else {
		e.tx.Set(k, catalogue.Marshal(intent))
	}
	return false, err
}

// findDoomed returns a page of the deathKeys of what lived only between the removed snapshot's neighbours, and where the next starts.
// It seeks past those that the older neighbour covers.
func (e *edit) findDoomed(intent *freeingRecord) (doomed [][]byte, next []byte, err error) {
	snapshots, err := loadSnapshots(e.tx, e.name)
	if err != nil {
		return nil, nil, err
	}
	older, newer := uint64(0), uint64(math.MaxUint64)
	for _, s := range snapshots {
		if s.Number < intent.Number {
			older = s.Number
		} else {
			newer = min(newer, s.Number)
		}
	}
	from, seen := deathKey(e.name, intent.Number, older, ""), 0
	if bytes.Compare(intent.Next, from) > 0 {
		from = intent.Next
	}
	err = e.tx.Scan(deathPrefix(e.name), from, func(k, _ []byte) (catalogue.Step, error) {
		died, born, _ := splitDeathKey(e.name, k)
		switch seen++; {
		case died >= newer:
			return catalogue.Stop(), nil
		case seen > sweepPage:
			next = slices.Clone(k)
			return catalogue.Stop(), nil
		case born < older:
			return catalogue.SkipTo(deathKey(e.name, died, older, "")), nil
		}
		doomed = append(doomed, slices.Clone(k))
		return catalogue.Next(), nil
	})
	return doomed, next, err
}

func (e *edit) dropKept(death []byte) error {
	died, _, key := splitDeathKey(e.name, death)
	k := keptKey(e.name, key, died)
	v, err := load[objectRecord](e.tx, k)
	if v == nil {
		return cmp.Or(err, fmt.Errorf("%w: the kept record %q is missing", catalogue.ErrIndex, k))
	}
	e.tx.Delete(k)
	e.tx.Delete(death)
	e.written += 2*len(k) + keptReferenceSize*len(v.Extents)
	for _, blob := range blobsOf(v.Extents) {
		if err := e.tx.Release(blob); err != nil {
			return err
		}
	}
	return nil
}
