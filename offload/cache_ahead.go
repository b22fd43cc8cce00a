package offload

import (
	"context"
	"slices"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/pool"
	"torpor/spindown"
)

const (
	maxAheadQueue = 64
	// aheadTime is how long after a miss its disk may be read ahead, and so kept up.
	aheadTime = 15 * time.Second
	// maxSmallest and maxSmallSize bound the search for a disk's smallest objects.
	maxSmallest  = 16 << 10
	maxSmallSize = 4 << 20
)

// miss is a request that went to a cold disk.
type miss struct {
	name string
	// rest is what the request itself goes on to read, which may run past the blob.
	rest pool.Piece
	disk string
	woke bool
	at   time.Time
}

func (j *Journal) readAheadWhenAsked(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-j.cache.ahead:
			ctx, cancel := context.WithDeadline(ctx, m.at.Add(aheadTime))
			if j.readNear(ctx, m); m.woke {
				j.readSmallest(ctx, m.disk)
			}
			cancel()
		}
	}
}

// readNear offers the cache the rest of a missed object, and its neighbours:
// whole where they fit in the budget, and otherwise their heads.
func (j *Journal) readNear(ctx context.Context, m miss) {
	names := j.cache.namespace.Load()
	if names == nil {
		return
	}
	var objects [][]pool.Piece
	err := j.View(func(r catalogue.Reader) (err error) {
		objects, err = (*names).Following(r, m.name, cache.Neighbours)
		return err
	})
	if err != nil {
		return
	}
	budget := int64(cache.AheadBytes)
	for i, pieces := range objects {
		var size int64
		for _, p := range pieces {
			size += p.Length
		}
		if i == 0 {
			pieces = around(pieces, m.rest)
		} else if size > budget && len(pieces) > 0 {
			pieces = []pool.Piece{{Blob: pieces[0].Blob, Offset: pieces[0].Offset, Length: 1}}
		}
		for _, p := range pieces {
			p.Length = min(p.Length, max(budget, 1))
			n, ok := j.fetchAhead(ctx, m.disk, p, size, cache.Ahead)
			if budget -= n; !ok || budget <= 0 {
				break
			}
		}
	}
}

// around returns the pieces of an object that follow what a request reads, and then those before it.
func around(pieces []pool.Piece, read pool.Piece) (after []pool.Piece) {
	i := slices.IndexFunc(pieces, func(p pool.Piece) bool { return p.Blob == read.Blob && read.Offset < p.Offset+p.Length })
	if i < 0 {
		return nil
	}
	start := pieces[i]
	start.Length = max(0, read.Offset-start.Offset)
	skip := start.Length + read.Length
	for _, p := range pieces[i:] {
		n := min(skip, p.Length)
		p.Offset, p.Length, skip = p.Offset+n, p.Length-n, skip-n
		after = append(after, p)
	}
	return slices.DeleteFunc(slices.Concat(after, pieces[:i], []pool.Piece{start}), func(p pool.Piece) bool { return p.Length == 0 })
}

// readSmallest offers the cache a disk's smallest objects, which save the most wakes for their room.
func (j *Journal) readSmallest(ctx context.Context, disk string) {
	if ctx.Err() != nil {
		return
	}
	var pieces []pool.Piece
	_ = j.View(func(r catalogue.Reader) (err error) {
		pieces, err = j.pool.Smallest(r, disk, maxSmallest, maxSmallSize, func(p pool.Piece) bool {
			if j.HotLength(p) == p.Length {
				return false
			}
			size, _ := liveSize(r, p.Blob)
			return size == p.Length
		})
		return err
	})
	budget := int64(cache.AheadBytes)
	for _, p := range pieces {
		n, ok := j.fetchAhead(ctx, disk, p, p.Length, cache.Small)
		if budget -= n; !ok || budget <= 0 {
			return
		}
	}
}

// fetchAhead offers a piece, if it lies on disk. It returns the bytes that it read, and whether all were taken.
func (j *Journal) fetchAhead(ctx context.Context, disk string, p pool.Piece, span int64, from cache.Source) (read int64, ok bool) {
	if j.HotLength(p) == p.Length {
		return 0, true
	}
	size, err := j.blobSize(p.Blob)
	if home, _ := j.pool.Home(p.Blob, p.Offset); home != disk {
		return 0, false
	}
	why := spindown.Reason{Cause: spindown.CauseRead, Detail: "reading ahead", Priority: spindown.Background}
	for c := range chunksOf(p, size) {
		if err != nil || ctx.Err() != nil {
			return read, false
		}
		err = j.offer(c, span, from, func(buf []byte) error {
			read += c.Length()
			return j.pool.ReadAwake(ctx, c.Blob, buf, c.Start(), why)
		})
	}
	return read, err == nil
}
