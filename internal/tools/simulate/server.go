package simulate

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"torpor/internal/cache"
	"torpor/pool"
	"torpor/spindown"
	"torpor/spindown/policy"
)

const (
	inJournal = -1
	// maxBlocks bounds the work: the blocks of a larger trace are larger than the server's.
	maxBlocks = 1 << 17
)

// blob is one version of an object.
type blob struct {
	id   pool.BlobID
	key  string
	size int64
	disk int
	dead bool
}

// column is what a data disk holds. Its lists may still name blobs that have died or moved.
type column struct {
	byKey, bySize []*blob
	unsorted      bool
	live, dead    int64
}

// server is Torpor. It drives the real cache and power policies, and mirrors the rest.
type server struct {
	Settings
	trace     *Trace
	gear      gear
	cache     *cache.Policy
	blockSize int64
	current   []*blob // by the trace's object number
	versions  uint64
	columns   []column
	journal   journal
	scrubbed  time.Time

	concentration concentration
	gets, waited  int
}

func newServer(t *Trace, settings Settings) (*server, error) {
	disks := settings.Data + settings.Parity
	settings.Power.Schedule.Location = t.start.Location()
	power, err := policy.New(t.start, settings.Power, disks)
	if err != nil {
		return nil, err
	}
	if !settings.on(Cache) {
		settings.CacheSize = 0
	}
	s := &server{
		Settings: settings, trace: t, cache: cache.NewPolicy(settings.CacheSize), blockSize: pool.ChunkSize, scrubbed: t.start,
		gear:    gear{policy: power, start: t.start, now: t.start, disks: make([]spindle, disks), moved: map[string]int64{}},
		current: make([]*blob, len(t.objects)), columns: make([]column, settings.Data),
	}
	s.concentration.missed = map[*blob]int{}
	for t.bytes/s.blockSize > maxBlocks {
		s.blockSize *= 2
	}
	for number, o := range t.objects {
		if o.old {
			s.place(s.newBlob(number, o.largest), homeDisk(o.key, s.Data))
		}
	}
	return s, nil
}

func (s *server) newBlob(number int, size int64) *blob {
	b := &blob{key: s.trace.objects[number].key, size: size, disk: inJournal}
	s.versions++
	binary.BigEndian.PutUint64(b.id[:], s.versions)
	s.current[number] = b
	return b
}

func (s *server) place(b *blob, disk int) {
	c := &s.columns[disk]
	b.disk, c.byKey, c.unsorted, c.live = disk, append(c.byKey, b), true, c.live+b.size
}

func (s *server) sorted(disk int) *column {
	c := &s.columns[disk]
	if c.unsorted {
		c.byKey = slices.DeleteFunc(c.byKey, func(b *blob) bool { return b.dead || b.disk != disk })
		slices.SortFunc(c.byKey, func(a, b *blob) int { return strings.Compare(a.key, b.key) })
		c.bySize, c.unsorted = slices.Clone(c.byKey), false
		slices.SortStableFunc(c.bySize, func(a, b *blob) int { return cmp.Compare(a.size, b.size) })
	}
	return c
}

func (s *server) replay(ctx context.Context) (Result, error) {
	for _, r := range s.trace.requests {
		if err := s.advance(ctx, r.at); err != nil {
			return Result{}, err
		}
		switch r.op {
		case opGet:
			s.get(r)
		case opPut:
			s.remove(r.object)
			s.journal.add(s.gear.now, s.newBlob(r.object, r.size))
		case opDelete:
			s.remove(r.object)
			s.journal.add(s.gear.now, nil)
		}
	}
	if err := s.advance(ctx, s.trace.span()); err != nil {
		return Result{}, err
	}
	return newResult(s.trace, s.gear.outcome(), s.gets, s.waited), nil
}

// advance runs the disks and the background work up to a moment of the trace.
func (s *server) advance(ctx context.Context, to time.Duration) error {
	for until := s.trace.start.Add(to); ctx.Err() == nil; {
		s.upkeep()
		limit := s.nextUpkeep()
		if limit.After(until) {
			limit = until
		}
		if !s.gear.step(limit) && limit.Equal(until) {
			break
		}
	}
	return ctx.Err()
}

func (s *server) remove(number int) {
	b := s.current[number]
	if b == nil {
		return
	}
	b.dead, s.current[number] = true, nil
	for _, block := range s.blocks(b, 0, b.size) {
		s.cache.Remove(block.Key)
	}
	if b.disk == inJournal {
		s.journal.live -= b.size
	} else {
		s.columns[b.disk].live -= b.size
		s.columns[b.disk].dead += b.size
	}
}

// blocks lists the blocks that hold a range.
func (s *server) blocks(b *blob, offset, length int64) (blocks []cache.Block) {
	end := min(offset+length, b.size)
	if offset >= end {
		return nil
	}
	first, last := offset/s.blockSize, (end-1)/s.blockSize
	span := min((last+1)*s.blockSize, b.size) - first*s.blockSize
	for i := first; i <= last; i++ {
		blocks = append(blocks, cache.Block{Key: cache.Key{Blob: b.id, Block: uint32(i)}, Size: min(s.blockSize, b.size-i*s.blockSize), Span: span})
	}
	return blocks
}

func (s *server) get(r request) {
	s.gets++
	b, g := s.current[r.object], &s.gear
	if b == nil {
		return
	}
	var missed []cache.Block
	var bytes int64
	for _, block := range s.blocks(b, r.offset, r.length) {
		if !s.cache.Read(g.now, block) {
			missed, bytes = append(missed, block), bytes+block.Size
		}
	}
	if len(missed) == 0 || b.disk == inJournal {
		return
	}
	disk := b.disk
	s.concentration.missed[b]++
	if !g.up(disk) {
		s.waited++
	}
	wakes := !g.up(disk) && len(g.disks[disk].queue) == 0
	g.policy.Read(g.now, disk, bytes)
	// The blocks are cached only once they are read, so a second GET during the spin-up waits too.
	g.submit(disk, spindown.Reason{Cause: spindown.CauseRead}, "read", 1, bytes, func() {
		if b.dead {
			return
		}
		for _, block := range missed {
			s.cache.Admit(g.now, block, cache.Missed)
		}
		left := aheadTime
		if s.on(ReadAhead) {
			left -= s.readAhead(b, (r.offset+r.length-1)/s.blockSize+1)
		}
		if wakes && s.on(SmallObjects) {
			s.readSmall(disk, left)
		}
	})
}
