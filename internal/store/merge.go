package store

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"torpor/internal/catalogue"
	"torpor/offload"
	"torpor/pool"
	"torpor/spindown"
)

const (
	// manyExtents is what a record has room for unpacked, even if they are encrypted. It is above
	// MaxParts, so that any upload can be edited. A draft that reaches it merges down to fewExtents.
	manyExtents = 11 << 10
	fewExtents  = MaxParts + 24
	// packedRoom is the bytes that packed extents may take, and longestPacked the most that one adds.
	packedRoom    = 780_000
	longestPacked = 96
	// leastRoom keeps a record that is nearly full from being measured at every write.
	leastRoom = 256
	// maxFilledHole bounds the holes that a merge may fill with zeros.
	maxFilledHole = 1 << 20
)

// A merging says which runs of extents are worth writing anew as one.
type merging struct {
	// Extents shorter than short are merged, and so are holes shorter than shortHole among them.
	short, shortHole int64
	// least is how many extents it must save to begin, and enough how few make it stop.
	least, enough int
	// It reads only what is hot, unless it may use a disk that is spinning, or wake one.
	spinning, wake bool
	// spins, if not nil, remembers for each stretch of a blob whether its disk spins, since finding that takes a seek.
	spins map[pool.Piece]bool
}

// readable reports whether a merge may read s. Unless it may wake a disk, that must spin, or not be needed.
func (d *Draft) readable(s span, m merging) bool {
	if m.wake || d.stream.writes(s.Blob) || d.store.journal.HotLength(s.stored()) == s.stored().Length {
		return true
	}
	if !m.spinning {
		return false
	}
	stretch := pool.Piece{Blob: s.Blob, Offset: s.Offset / maxEditBlob}
	spins, known := m.spins[stretch]
	if !known {
		spins = !slices.ContainsFunc(d.store.journal.Locate([]pool.Piece{s.stored()}).Sources, func(h pool.Holder) bool { return !h.Spinning })
		if m.spins != nil {
			m.spins[stretch] = spins
		}
	}
	return spins
}

// runs returns the ranges to merge.
func (d *Draft) runs(m merging) (runs []Range) {
	list, saved := d.spans.list, 0
	m.spins = map[pool.Piece]bool{}
	mergeable := func(s span) bool {
		if s.hole() {
			return s.Length < m.shortHole
		}
		return s.Length < m.short && d.readable(s, m)
	}
	for i := 0; i < len(list) && len(list) > m.least && len(list)-saved > m.enough; i++ {
		first := i
		for i < len(list) && mergeable(list[i]) && len(list)-saved-(i-first-1) > m.enough {
			i++
		}
		if i-first > 1 {
			runs, saved = append(runs, Range{list[first].at, list[i-1].end() - list[first].at}), saved+i-first-1
		}
	}
	if saved < m.least {
		return nil
	}
	return runs
}

// rewrite stores ranges anew, which changes none of the file's bytes.
func (d *Draft) rewrite(ctx context.Context, m merging, ranges []Range) error {
	if len(ranges) == 0 {
		return nil
	}
	if err := d.finishStream(); err != nil {
		return err
	}
	why := spindown.Reason{Cause: spindown.CauseRead, Detail: "merging the edits of " + d.bucket + "/" + d.key}
	if !m.wake {
		ctx, why.Priority = pool.WithoutWakes(ctx), spindown.Background // Hot bytes may yet turn cold.
	}
	ctx = offload.Aside(ctx, why)
	for _, r := range ranges {
		x, err := d.hold(d.spans.cut(r.Offset, r.Length))
		if err != nil {
			return err
		}
		put := func(p []byte, at int64) error {
			d.mu.Lock()
			defer d.mu.Unlock()
			return d.put(ctx, p, r.Offset+at)
		}
		err = d.aside(func() error { return x.each(ctx, put) })
		if x.close(); err != nil {
			return err
		}
	}
	d.releaseUnused()
	return nil
}

// bound keeps the extents few enough for a record. Past manyExtents it merges what needs no wake, each time they have grown by an eighth.
func (d *Draft) bound(ctx context.Context) error {
	if n := len(d.spans.list); n < manyExtents || n < d.boundAt {
		return nil
	}
	if err := cmp.Or(d.thin(ctx, false), d.fit(ctx)); err != nil {
		return err
	}
	d.boundAt = len(d.spans.list) + min(len(d.spans.list)/8, d.room())
	return nil
}

// room is how many more extents a record would surely hold.
func (d *Draft) room() int {
	if len(d.spans.list) < manyExtents {
		return manyExtents - len(d.spans.list)
	}
	return (packedRoom - len(catalogue.Marshal(pack(d.spans.cut(0, d.spans.size))))) / longestPacked
}

// fit wakes a disk if the record is full and merging what is hot will not do, since the edit would otherwise have to be refused.
func (d *Draft) fit(ctx context.Context) error {
	for wake := false; len(d.spans.list) >= manyExtents && d.room() < leastRoom; {
		before := len(d.spans.list)
		if err := d.thin(ctx, wake); err != nil {
			return err
		}
		stuck := len(d.spans.list) >= before
		if stuck && wake {
			return ErrTooFragmented
		}
		wake = wake || stuck
	}
	return nil
}

// thin merges the shortest extents first, until an eighth are gone.
func (d *Draft) thin(ctx context.Context, wake bool) error {
	enough := max(fewExtents, len(d.spans.list)*7/8)
	for short := tidyAtCommit.short; short <= maxEditBlob && len(d.spans.list) > enough; short *= 4 {
		m := merging{short: short, shortHole: min(short/16, maxFilledHole), enough: enough, spinning: short > largeBuffer, wake: wake}
		if short == tidyAtCommit.short && !wake {
			m.enough = 0 // These are cheap, so take them all.
		}
		if err := d.rewrite(ctx, m, d.runs(m)); err != nil && !errors.Is(err, pool.ErrAsleep) {
			return err
		}
	}
	return nil
}
