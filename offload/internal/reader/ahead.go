package reader

import (
	"context"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/offload/internal/journal"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

const maxAheadQueue = 64

// miss is a request that went to a cold disk.
type miss struct {
	name string
	// rest is what the request itself goes on to read, which may run past the blob.
	rest pool.Piece
	disk string
	woke bool
	at   time.Time
}

func (rd *Reader) readAheadWhenAsked(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-rd.ahead:
			ctx, cancel := context.WithDeadline(ctx, m.at.Add(rules.AheadTime))
			if rd.readNear(ctx, m); m.woke {
				rd.readSmallest(ctx, m.disk)
			}
			cancel()
		}
	}
}

// readNear offers the cache the rest of a missed object, and its neighbours.
func (rd *Reader) readNear(ctx context.Context, m miss) {
	if rd.cfg.Namespace == nil {
		return
	}
	var objects [][]pool.Piece
	err := rd.journal.View(func(r catalogue.Reader) (err error) {
		objects, err = rd.cfg.Namespace.Following(r, m.name, rules.Neighbours)
		return err
	})
	if err == nil {
		rules.ReadNear(objects, m.rest, rd.fetcher(ctx, m.disk, cache.Ahead))
	}
}

// readSmallest offers the cache a disk's smallest objects, which save the most wakes for their room.
func (rd *Reader) readSmallest(ctx context.Context, disk string) {
	if ctx.Err() != nil {
		return
	}
	var pieces []pool.Piece
	_ = rd.journal.View(func(r catalogue.Reader) (err error) {
		pieces, err = rd.pool.Smallest(r, disk, rules.MaxSmallest, rules.MaxSmallSize, func(p pool.Piece) bool {
			if rd.HotLength(p) == p.Length {
				return false
			}
			size, _ := journal.LiveSize(r, p.Blob)
			return size == p.Length
		})
		return err
	})
	rules.ReadSmallest(pieces, rd.fetcher(ctx, disk, cache.Small))
}

func (rd *Reader) fetcher(ctx context.Context, disk string, from cache.Source) rules.Fetch {
	return func(p pool.Piece, span int64) (int64, bool) { return rd.fetchAhead(ctx, disk, p, span, from) }
}

// fetchAhead offers a piece, if it lies on disk. It returns the bytes that it read, and whether all were taken.
func (rd *Reader) fetchAhead(ctx context.Context, disk string, p pool.Piece, span int64, from cache.Source) (read int64, ok bool) {
	if rd.HotLength(p) == p.Length {
		return 0, true
	}
	size, err := rd.journal.BlobSize(p.Blob)
	if home, _ := rd.pool.Home(p.Blob, p.Offset); home != disk {
		return 0, false
	}
	why := spindown.Reason{Cause: spindown.CauseRead, Detail: "reading ahead", Priority: spindown.Background}
	for c := range chunksOf(p, size) {
		if err != nil || ctx.Err() != nil {
			return read, false
		}
		err = rd.Cache.offer(c, span, from, func(buf []byte) error {
			read += c.Length()
			return rd.pool.ReadAwake(ctx, c.Blob, buf, c.Start(), why)
		})
	}
	return read, err == nil
}
