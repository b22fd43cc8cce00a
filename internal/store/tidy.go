package store

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/offload"
	"torpor/pool"
)

const (
	tidyInterval = 2 * time.Minute
	// tidyAfter spares a file that is still being edited: its next commit would undo the work.
	tidyAfter = 10 * time.Minute
	// leastWaste is the fewest overwritten bytes for which the rest of a blob is written anew.
	leastWaste = 64 << 10
)

// A tidying merges short extents, and empties the blobs that are mostly overwritten, so that they die.
type tidying struct {
	merging
	// budget bounds the bytes that it moves out of such blobs.
	budget int64
}

var (
	// tidyAtCommit costs a writer at most 64 KiB for each extent that it saves.
	tidyAtCommit = tidying{merging{short: 64 << 10, least: 64}, 16 << 20}
	tidyAtRest   = tidying{merging{short: 1 << 20, least: 16, spinning: true}, maxEditBlob}
)

// wasteful returns the blobs of which the file uses at most half, and any that should be encrypted and are not.
func (d *Draft) wasteful() (ids []pool.BlobID) {
	used := map[pool.BlobID]int64{}
	for _, s := range d.spans.list {
		if !s.hole() && (s.encrypted() || !d.secret.encrypts()) {
			used[s.Blob] += s.Length
		} else if !s.hole() {
			used[s.Blob] = 0
		}
	}
	for id, length := range used {
		var size int64
		if d.stream.writes(id) {
			size = d.stream.size
		} else {
			size = d.blobs[id].Size()
		}
		if length == 0 || size-length >= max(length, leastWaste) {
			ids = append(ids, id)
		}
	}
	return ids
}

// untidy reports whether a tidying at rest would find work, were the file's disk spinning.
func (d *Draft) untidy() bool {
	m := tidyAtRest.merging
	m.wake = true
	return len(d.runs(m)) > 0 || len(d.wasteful()) > 0
}

// tidy is given the extents of the record that the result will replace in place. It leaves a blob
// that anything else refers to, such as a copy or an older version, since that would free nothing.
func (d *Draft) tidy(ctx context.Context, t tidying, replaced []extent) error {
	if err := d.rewrite(ctx, t.merging, d.runs(t.merging)); err != nil {
		return err
	}
	wasteful := d.wasteful()
	if len(wasteful) == 0 {
		return nil
	}
	own, doomed := map[pool.BlobID]int64{}, map[pool.BlobID]bool{}
	for _, e := range replaced {
		own[e.Blob]++
	}
	err := d.store.journal.View(func(r catalogue.Reader) error {
		for _, id := range wasteful {
			references, _, err := offload.References(r, id)
			if err != nil {
				return err
			}
			doomed[id] = references <= own[id]
		}
		return nil
	})
	if err != nil {
		return err
	}
	var ranges []Range
	for _, s := range d.spans.list {
		if doomed[s.Blob] && t.budget > 0 && d.readable(s, t.merging) {
			ranges = append(ranges, Range{s.at, min(s.Length, t.budget)})
			t.budget -= s.Length
		}
	}
	return d.rewrite(ctx, t.merging, ranges)
}

// noteUntidy keeps the list of untidy files in step with a version that is filed, or unfiled.
func (e *edit) noteUntidy(key string, v *objectRecord, filed bool) {
	switch {
	case !v.Untidy || !v.listed():
	case filed:
		e.tx.Set(untidyKey(e.name, key), catalogue.Marshal(struct{}{}))
	default:
		e.tx.Delete(untidyKey(e.name, key))
	}
}

func (f Files) tidyWhenUp(ctx context.Context) {
	for clock.Sleep(ctx, tidyInterval) {
		if err := f.Tidy(ctx, f.store.Clock.Now().Earliest.Add(-tidyAfter)); err != nil && ctx.Err() == nil {
			f.store.Logger.Warn("edited files could not be merged, which will be tried again", "reason", err)
		}
	}
}

// Tidy merges the scattered extents of the files that were last written before a time, and frees their
// overwritten ranges, as far as they are hot or their disks spin. It wakes none, and changes nothing that a client sees.
func (f Files) Tidy(ctx context.Context, before time.Time) (failure error) {
	for from := []byte(untidyKind); ctx.Err() == nil; {
		var k []byte
		err := f.store.journal.View(func(r catalogue.Reader) (err error) {
			k, err = firstKey(r, []byte(untidyKind), from)
			return err
		})
		if k == nil {
			return errors.Join(failure, err)
		}
		var name ObjectRef
		name.Bucket, name.Key = splitPlace(k[len(untidyKind)-1:])
		err = f.tidyFile(ctx, name, before)
		if failure == nil && !errors.Is(err, pool.ErrAsleep) && !errors.Is(err, ErrNoSuchKey) && !errors.Is(err, ErrCustomerKeyNeeded) {
			failure = err
		}
		from = append(k, 0)
	}
	return ctx.Err()
}

func (f Files) tidyFile(ctx context.Context, name ObjectRef, before time.Time) error {
	d, err := f.Open(name)
	if err != nil {
		return err
	}
	defer d.Close()
	d.lock()
	defer d.unlock()
	opened := slices.Clone(d.spans.list)
	if !d.base.Modified.time().Before(before) {
		return nil
	}
	if err := errors.Join(d.tidy(ctx, tidyAtRest, d.base.Extents), d.finishStream()); err != nil || reflect.DeepEqual(opened, d.spans.list) {
		return err
	}
	tidied := d.record(ctx, name.Key)
	return f.store.edit(name.Bucket, BucketID{}, func(e *edit) error {
		v, err := e.history(name.Key).listed()
		if v == nil || !reflect.DeepEqual(v.Extents, d.base.Extents) || !reflect.DeepEqual(v.Encryption, d.base.Encryption) {
			return err // It has changed meanwhile.
		}
		if err := errors.Join(d.use(e.tx, tidied.Extents), unref(e.tx, v.Extents), e.count(v, -1)); err != nil {
			return err
		}
		e.noteUntidy(name.Key, v, false)
		v.Extents, v.Head, v.Untidy = tidied.Extents, tidied.Head, tidied.Untidy
		// Its bytes are the same, so it keeps its birth, and the snapshots that cover it need no copy.
		return e.put(name.Key, v, catalogue.MaxValue)
	})
}
