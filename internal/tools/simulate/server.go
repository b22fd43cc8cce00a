package simulate

import (
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"slices"
	"strconv"
	"time"

	"torpor/internal/cache"
	"torpor/offload/rules"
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
	pool.Piece
	disk int
}

// column is what a data disk holds. Its list may still name blobs that have died or moved.
type column struct {
	blobs      []*blob
	unsorted   bool
	folders    []uint32
	used, dead int64
}

func byUse(a, b column) int { return cmp.Compare(a.used, b.used) }

// server is Torpor. It runs the server's own rules and policies on a model of the journal and the disks.
type server struct {
	Settings
	trace     *Trace
	gear      gear
	cache     *cache.Policy
	blockSize int64
	blobs     map[pool.BlobID]*blob // those that live
	current   []*blob               // by the trace's object number
	byKey     []int                 // the object numbers
	versions  uint64
	streams   rules.Streams
	arriving  map[cache.Key]int // the disk of each block that is still being read for a player
	columns   []column
	missed    rules.Misses

	// journal has the writes since oldest, and written their bytes: dead ones too, since only a reclaim frees their room.
	journal []pool.Piece
	written int64
	// working counts the transfers of the job that runs, and placing is the plan if that job is a reclaim.
	working int
	placing []*pool.Target

	oldest, reclaimed, scrubbed, concentrated, nextUpkeep time.Time
	gets, waited                                          int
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
		Settings: settings, trace: t, cache: cache.NewPolicy(settings.CacheSize), blockSize: pool.ChunkSize, arriving: map[cache.Key]int{},
		gear:    gear{policy: power, start: t.start, now: t.start, disks: make([]spindle, disks), moved: map[string]int64{}},
		current: make([]*blob, len(t.objects)), columns: make([]column, settings.Data), blobs: map[pool.BlobID]*blob{},
	}
	for disk := range disks {
		s.gear.members = append(s.gear.members, disk)
		power.SetLag(disk, policy.Lag{AfterWrite: settings.lateWrites()})
	}
	s.gear.data, s.gear.parity = s.gear.members[:s.Data], s.gear.members[s.Data:]
	for t.bytes/s.blockSize > maxBlocks {
		s.blockSize *= 2
	}
	for number, o := range t.objects {
		if s.byKey = append(s.byKey, number); o.old {
			s.place(s.newBlob(number, o.largest), homeDisk(o.key, s.Data))
		}
	}
	slices.SortFunc(s.byKey, t.compareKeys)
	return s, nil
}

func (s *server) newBlob(number int, size int64) *blob {
	b := &blob{pool.Piece{Length: size, Owner: s.trace.owner(number)}, inJournal}
	s.versions++
	binary.BigEndian.PutUint64(b.Blob[:], s.versions)
	s.current[number], s.blobs[b.Blob] = b, b
	return b
}

func (s *server) place(b *blob, disk int) {
	s.scrubbed = cmp.Or(s.scrubbed, s.gear.now) // The period starts with the first pack.
	c := &s.columns[disk]
	b.disk, c.blobs, c.unsorted, c.used = disk, append(c.blobs, b), true, c.used+b.Length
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
			s.journal, s.written = append(s.journal, s.newBlob(r.object, r.size).Piece), s.written+r.size
		case opDelete:
			s.remove(r.object)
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
		tick := rules.UpkeepInterval
		if !s.oldest.IsZero() {
			tick = rules.SettleTime
		}
		limit := slices.MinFunc([]time.Time{until, s.gear.now.Truncate(tick).Add(tick)}, time.Time.Compare)
		if !s.gear.step(limit) && limit.Equal(until) {
			break
		}
	}
	return ctx.Err()
}

// remove logs that an object is deleted or replaced.
func (s *server) remove(number int) {
	s.oldest = cmp.Or(s.oldest, s.gear.now)
	b := s.current[number]
	if b == nil {
		return
	}
	for block := range s.blocks(b.Piece, 0) {
		s.cache.Remove(block.Key)
	}
	if b.disk != inJournal {
		s.columns[b.disk].dead += b.Length
	}
	s.current[number] = nil
	delete(s.blobs, b.Blob)
}

// blocks yields the blocks that hold a piece of a live blob, as the cache counts them, and their lengths.
func (s *server) blocks(p pool.Piece, span int64) iter.Seq2[cache.Block, int64] {
	size, footprint := s.blobs[p.Blob].Length, func(n int64) int64 { return cache.Chunk{BlobSize: n}.Footprint() }
	return func(yield func(cache.Block, int64) bool) {
		for i := p.Offset / s.blockSize; max(i*s.blockSize, p.Offset) < min(size, p.Offset+p.Length); i++ {
			n := min(s.blockSize, size-i*s.blockSize)
			room := (n-1)/pool.ChunkSize*footprint(pool.ChunkSize) + footprint((n-1)%pool.ChunkSize+1)
			if !yield(cache.Block{Key: cache.Key{Blob: p.Blob, Block: uint32(i)}, Size: room, Span: span}, n) {
				return
			}
		}
	}
}

func (s *server) hot(block cache.Block) bool {
	return s.blobs[block.Blob].disk == inJournal || s.cache.Has(block.Key)
}

// stat gives a blob's size, and whether it lives and a read of it would need a cold disk.
func (s *server) stat(id pool.BlobID) (size int64, cold bool) {
	if b := s.blobs[id]; b != nil {
		for block := range s.blocks(b.Piece, 0) {
			if !s.hot(block) {
				return b.Length, true
			}
		}
	}
	return 0, false
}

func (s *server) get(r request) {
	s.gets++
	b, g := s.current[r.object], &s.gear
	if b == nil {
		return
	}
	request := pool.Piece{Blob: b.Blob, Offset: r.offset, Length: r.length}
	var missed []cache.Block
	var bytes int64
	played := s.follow(r)
	for block, length := range s.blocks(request, max(r.length, played)) {
		if !s.read(block, r.offset+r.length, played) {
			missed, bytes = append(missed, block), bytes+length
		}
	}
	if len(missed) == 0 || b.disk == inJournal {
		return
	}
	disk, woke := b.disk, !g.up(b.disk)
	s.missed.Note(rules.Miss{Piece: b.Piece, Disk: strconv.Itoa(disk), Woke: woke, At: g.now})
	if woke {
		s.waited++
	}
	g.policy.Read(g.now, disk, bytes)
	// The blocks are cached only once they are read, so a second GET during the spin-up waits too.
	g.submit(disk, spindown.Reason{Cause: spindown.CauseRead}, "read", 1, bytes, func() {
		if s.current[r.object] == b {
			for _, block := range missed {
				s.cache.Admit(g.now, block, cache.Missed)
			}
			if played == 0 {
				s.readAhead(disk, r.object, request, woke)
			}
		}
	})
}
