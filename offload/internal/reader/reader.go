// Package reader reads blobs from wherever they lie: the journal, the cache or a cold disk.
// It feeds the cache with what is missed, read ahead, pinned or reclaimed.
package reader

import (
	"context"
	"errors"
	"iter"
	"log/slog"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"torpor/internal/cache"
	"torpor/offload/internal/journal"
	"torpor/offload/internal/mirror"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

// Config describes a Reader. See offload.Config.
type Config struct {
	Gate          *spindown.Gate
	Namespace     Namespace
	CacheSize     int64
	TargetHitRate float64
	// HotTurns bounds the reads from the hot disks.
	HotTurns *semaphore.Weighted
	Serial   bool
	Logger   *slog.Logger
}

// env is what the parts of a Reader share. It never changes.
type env struct {
	cfg     Config
	journal *journal.Journal
	ledger  *journal.Ledger
	mirror  *mirror.Mirror
	pool    *pool.Pool
	// store is nil if the cache is off.
	store *cache.Cache
}

// Reader is safe for concurrent use. Its lock guards the counts of misses.
type Reader struct {
	*env
	Cache   *Cache
	Pins    *Pins
	turns   *turns
	ahead   chan miss
	recent  recent
	streams streams

	mu     sync.Mutex
	missed rules.Misses
}

// New opens the cache, and shares out the hot disks between it and the journal.
func New(cfg Config, j *journal.Journal, cold *pool.Pool) *Reader {
	e := &env{cfg: cfg, journal: j, ledger: j.Ledger, mirror: j.Mirror, pool: cold}
	c := &Cache{env: e}
	if cfg.CacheSize != 0 {
		e.store = cache.New(cache.Config{Pool: j.ID, JournalDir: mirror.Dir, ReadChunk: j.Segments.ReadKept, KeepOpen: !cfg.Serial, Logger: cfg.Logger})
		c.attach()
	}
	c.ShareRoom()
	return &Reader{
		env: e, Cache: c, Pins: &Pins{env: e, cache: c}, ahead: make(chan miss, maxAheadQueue), missed: rules.Misses{},
		streams: streams{jobs: make(chan func(context.Context), maxStreamJobs)},
		turns:   &turns{hot: cfg.HotTurns, cold: map[string]*semaphore.Weighted{}},
	}
}

// Request is one client's read, which may take many calls of Read. It is for one goroutine.
type Request struct {
	// Name is the object's, for the wake log and the Namespace.
	Name string
	// Length is all that will be read.
	Length int64

	done   int64
	missed bool
	glance bool
	// played is the object's size if the client is a player, and otherwise 0.
	played int64
	// aside is the reason of a read that is no client's.
	aside *spindown.Reason
	// counted is the last chunk that the cache was told of, so that a request counts for each once.
	counted cache.Chunk
	// turn is the queue in which it has its turn, or nil.
	turn *semaphore.Weighted
}

// span is how many bytes must be cached for the request to wake nothing.
func (req *Request) span() int64 { return max(req.Length, req.played) }

// Read fills p from a held blob, whether it is in the journal, in the cache or on a cold disk.
func (rd *Reader) Read(ctx context.Context, req *Request, id pool.BlobID, p []byte, off int64) error {
	size := rd.Cache.cacheableSize(id)
	req.aside = asideReason(ctx)
	req.glance = isGlance(ctx) || req.aside != nil
	for len(p) > 0 {
		c, n := rd.ledger.Stretch(id, off, int64(len(p)))
		var err error
		switch {
		case c.Pending():
			if err = rd.readPending(c, p[:n], off); err != nil {
				if again, _ := rd.ledger.Stretch(id, off, n); !again.Pending() {
					continue // It was reclaimed just now.
				}
				rd.cfg.Logger.Error("a chunk is unreadable on every hot disk", "object", req.Name, "reason", err)
				err = errors.Join(pool.ErrUnreadable, err)
			} else if off < size {
				rd.Cache.count(req, cache.ChunkAt(id, size, off), off+n, true)
			}
		case off+n <= size:
			n, err = rd.readThrough(ctx, req, cache.ChunkAt(id, size, off), p[:n], off)
		default:
			err = rd.readCold(ctx, req, id, p[:n], off)
		}
		if err != nil {
			return err
		}
		p, off, req.done = p[n:], off+n, req.done+n
	}
	return nil
}

func (rd *Reader) readPending(c journal.Chunk, p []byte, off int64) error {
	chunk := c.Piece()
	return rd.recent.read(chunk, p, off, func(whole []byte) error { return rd.journal.Segments.Read(c, whole, chunk.Offset) })
}

func (req *Request) reason() spindown.Reason {
	if req.aside != nil {
		return *req.aside
	}
	return spindown.Reason{Cause: spindown.CauseRead, Detail: req.Name}
}

// coldParts yields the stretches of a piece that only a cold disk has.
func (rd *Reader) coldParts(p pool.Piece) iter.Seq[pool.Piece] {
	return func(yield func(pool.Piece) bool) {
		for off, end := p.Offset, p.Offset+p.Length; off < end; {
			c, n := rd.ledger.Stretch(p.Blob, off, end-off)
			hot := c.Pending()
			if !hot && rd.store != nil {
				hot, n = rd.store.Stretch(p.Blob, off, n)
			}
			if !hot && !yield(pool.Piece{Blob: p.Blob, Offset: off, Length: n}) {
				return
			}
			off += n
		}
	}
}

// HotLength is how many bytes from a piece's start can be read without a cold disk.
func (rd *Reader) HotLength(p pool.Piece) int64 {
	for cold := range rd.coldParts(p) {
		return cold.Offset - p.Offset
	}
	return p.Length
}

// HotBytes is how many bytes anywhere in a piece can be read without a cold disk.
func (rd *Reader) HotBytes(p pool.Piece) int64 {
	hot := p.Length
	for cold := range rd.coldParts(p) {
		hot -= cold.Length
	}
	return hot
}

// Prepare starts waking, together, the disks that a read of these ranges of held
// blobs will need, so that it waits for one spin-up. They stay up until release is called.
func (rd *Reader) Prepare(ctx context.Context, ranges []pool.Piece, detail string) (release func()) {
	var cold []pool.Piece
	for _, r := range ranges {
		cold = slices.AppendSeq(cold, rd.coldParts(r))
	}
	if len(cold) == 0 {
		return func() {}
	}
	hotHead := cold[0].Blob != ranges[0].Blob || cold[0].Offset != ranges[0].Offset
	req := Request{Name: detail, aside: asideReason(ctx)}
	return rd.pool.Prepare(ctx, cold, hotHead, req.reason())
}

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
