package reader

import (
	"context"
	"slices"

	"torpor/pool"
	"torpor/spindown"
)

// Whereabouts says where some bytes lie now.
type Whereabouts struct {
	// Journal, Cached and Cold add up to all the bytes. Cold are those that only cold disks have.
	Journal, Cached, Cold int64
	// Holders have what has been reclaimed, and Sources are the disks that a read would use.
	Holders, Sources []pool.Holder
}

// Locate touches no cold disk, and does not count as a read.
func (rd *Reader) Locate(pieces []pool.Piece) (w Whereabouts) {
	var cold []pool.Piece
	var total int64
	for _, p := range pieces {
		total += p.Length
		cold = slices.AppendSeq(cold, rd.coldParts(p))
		for off, end := p.Offset, p.Offset+p.Length; off < end; {
			c, n := rd.ledger.Stretch(p.Blob, off, end-off)
			if off += n; c.Pending() {
				w.Journal += n
			}
		}
	}
	for _, p := range cold {
		w.Cold += p.Length
	}
	w.Cached = max(0, total-w.Journal-w.Cold) // A reclaim may have gone on between the two looks.
	w.Holders, w.Sources = rd.pool.Holders(pieces), rd.pool.Sources(cold)
	return w
}

type glanceKey struct{}

// Glance marks reads that nobody asked for, such as a page's preview. The cache's ranking does not count them.
func Glance(ctx context.Context) context.Context { return context.WithValue(ctx, glanceKey{}, true) }
func isGlance(ctx context.Context) bool          { return ctx.Value(glanceKey{}) != nil }

type asideKey struct{}

// Aside marks reads that are Torpor's own work. They wake a disk for the given reason. They use
// the cache, but add nothing to it, start no read-ahead, and make nothing look popular.
func Aside(ctx context.Context, why spindown.Reason) context.Context {
	return context.WithValue(ctx, asideKey{}, &why)
}

func asideReason(ctx context.Context) *spindown.Reason {
	why, _ := ctx.Value(asideKey{}).(*spindown.Reason)
	return why
}
