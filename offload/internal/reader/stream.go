package reader

import (
	"context"
	"slices"
	"sync"
	"time"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/offload/rules"
	"torpor/pool"
	"torpor/spindown"
)

const (
	// streamWorkers is how many players are read ahead at once. Each has a chunk's buffer.
	streamWorkers = 8
	maxStreamJobs = 64
)

// streams follows the players. Its lock guards known.
type streams struct {
	jobs chan func(context.Context)

	mu    sync.Mutex
	known rules.Streams
}

func (s *streams) work(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case job := <-s.jobs:
			job(ctx)
		}
	}
}

// submit runs job in the background, with the values of the client's context, which name it in the wake log.
func (s *streams) submit(client context.Context, job func(context.Context)) (queued bool) {
	select {
	case s.jobs <- func(server context.Context) {
		ctx, cancel := context.WithCancel(context.WithoutCancel(client))
		defer cancel()
		defer context.AfterFunc(server, cancel)()
		job(ctx)
	}:
		return true
	default:
		return false
	}
}

func (rd *Reader) readsAhead(ctx context.Context) bool {
	return rd.store != nil && !rd.cfg.Serial && asideReason(ctx) == nil
}

// Follow is told of each read of an object before it is made, and reads ahead of a player. It reports whether
// the client is one. rest returns the object's pieces from the read's start on, and is not called after Follow returns.
func (rd *Reader) Follow(ctx context.Context, req *Request, r rules.Read, rest func() []pool.Piece) (playing bool) {
	if !rd.readsAhead(ctx) {
		return false
	}
	s := &rd.streams
	s.mu.Lock()
	playing, step := s.known.Note(time.Now(), r, func(previous string) bool {
		names, _ := rd.siblings(previous, rules.Sidecars+1)
		return slices.Contains(names, r.Name)
	})
	s.mu.Unlock()
	if req.played = 0; playing {
		req.played = r.Size
	}
	if step == nil {
		return playing
	}
	done := func(blobs map[pool.BlobID]bool) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.known.Done(step, blobs)
	}
	pieces := rest()
	next := func() [][]pool.Piece {
		_, files := rd.siblings(r.Name, rules.SeriesFiles)
		return files
	}
	if !s.submit(ctx, func(ctx context.Context) {
		why := spindown.Reason{Cause: spindown.CauseRead, Detail: r.Name}
		done(rules.ReadStream(step, pieces, r.Size, next, &player{rd: rd, ctx: ctx, step: step, why: why}))
	}) {
		done(nil)
	}
	return true
}

func (rd *Reader) siblings(name string, n int) (names []string, files [][]pool.Piece) {
	if rd.cfg.Namespace != nil {
		_ = rd.journal.View(func(r catalogue.Reader) (err error) { // The client's own read reports a broken index.
			names, files, err = rd.cfg.Namespace.Siblings(r, name, n)
			return err
		})
	}
	return names, files
}

// HungUp is told of a long range that its client left early, as a scanner does once it has seen a file's
// head. What it read is kept as a short read would be, with a margin, since the next scan may be sent more.
func (rd *Reader) HungUp(ctx context.Context, req *Request, pieces []pool.Piece) {
	if !rd.readsAhead(ctx) || req.played > 0 || req.done == 0 || req.done > rules.ProbeBytes {
		return
	}
	span, why := req.done, spindown.Reason{Cause: spindown.CauseRead, Detail: req.Name, Priority: spindown.Background}
	rd.streams.submit(ctx, func(ctx context.Context) {
		for _, p := range rules.First(pieces, 2*span+4*pool.ChunkSize) {
			for c := range chunksOf(p, rd.Cache.cacheableSize(p.Blob)) {
				rd.store.Credit(c, span)
				if rd.Cache.offer(c, span, cache.Missed, func(buf []byte) error { return rd.pool.ReadAwake(ctx, c.Blob, buf, c.Start(), why) }) != nil {
					return
				}
			}
		}
	})
}

// player is the rules.Player of one step.
type player struct {
	rd   *Reader
	ctx  context.Context
	step *rules.Step
	why  spindown.Reason
	// disks are those that were read.
	disks []string
}

func (pl *player) Cold(p pool.Piece) (pool.Piece, bool) {
	for cold := range pl.rd.coldParts(p) {
		return cold, true
	}
	return pool.Piece{}, false
}

func (pl *player) Spinning(p pool.Piece) bool {
	_, up := pl.rd.pool.Home(p.Blob, p.Offset)
	return up
}

// Wake reads a byte, which also starts the disks that stand in for one that is away.
func (pl *player) Wake(p pool.Piece) { _ = pl.read(p.Blob, make([]byte, 1), p.Offset) }

func (pl *player) read(id pool.BlobID, buf []byte, off int64) error {
	if home, _ := pl.rd.pool.Home(id, off); home != "" && !slices.Contains(pl.disks, home) {
		pl.disks = append(pl.disks, home)
	}
	return pl.rd.pool.Read(pl.ctx, id, buf, off, pl.why)
}

func (pl *player) MakeRoom() int64 {
	s := &pl.rd.streams
	s.mu.Lock()
	others, players := s.known.Others(time.Now(), pl.step)
	s.mu.Unlock()
	return pl.rd.store.EndStreams(others) / players
}

func (pl *player) Fetch(p pool.Piece, span int64) bool {
	for c := range chunksOf(p, pl.rd.Cache.cacheableSize(p.Blob)) {
		if at, _ := pl.rd.ledger.Stretch(c.Blob, c.Start(), 1); at.Pending() {
			continue
		}
		if pl.ctx.Err() != nil || pl.rd.Cache.offer(c, span, cache.Streamed, func(buf []byte) error { return pl.read(c.Blob, buf, c.Start()) }) != nil {
			return false
		}
	}
	return true
}

func (pl *player) Finish() {
	why := pl.why
	why.Final = true
	for _, path := range pl.disks {
		if gate := pl.rd.cfg.Gate; gate.Spinning(path) {
			if lease, err := gate.Acquire(pl.ctx, path, why); err == nil {
				lease.Release()
			}
		}
	}
}
