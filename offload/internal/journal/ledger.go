package journal

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// Ledger is what the journal holds that the cold disks do not. Replay rebuilds
// it from the log. Its lock is never held across I/O.
type Ledger struct {
	*env
	// Attention says that a reclaim may have become due, and Reclaiming that one runs.
	Attention  chan struct{}
	Reclaiming atomic.Bool
	// CatalogueSize is the size of the hot catalogue and the log.
	CatalogueSize atomic.Int64
	// Shared is the space on a hot disk that the data segments and the cache have between them, or 0 if there is no cache.
	Shared atomic.Int64

	mu sync.Mutex
	// blobs has each blob from its first byte until it dies or a cut passes its commit.
	blobs map[pool.BlobID]*pendingBlob
	// holds counts the readers, writers and reclaims that need a blob, live or not.
	holds map[pool.BlobID]int
	// uncounted has the readers that are not in holds yet. Their blobs are all live: see countHolds.
	uncounted map[*readerHold]bool

	segments    map[uint64]*segment
	lastSegment uint64
	// retired segments have no pending chunk, and wait to be deleted.
	retired []*segment
	// inDoubt says that a record that failed may yet be replayed. Until it is
	// disowned, nothing that it could refer to is deleted.
	inDoubt bool

	logSegments []logSegment
	chainSize   int64
	// lost has the live blobs that lack a chunk.
	lost map[pool.BlobID]pool.Owner

	// used is the size of the data segments, and room what they may grow to.
	used, room int64
	// pending is the size of the chunks that wait for reclaim, and promised the
	// space on the cold disks that writers were admitted for beyond that.
	pending, promised int64
	// stored is the size of all live blobs, hot or cold.
	stored int64
	// worthSqueezing says that bytes may have died since a full pool was last compacted.
	worthSqueezing bool
	// deadLeft is the dead space that the last compaction left.
	deadLeft int64
	// spared has the blobs that died while they were held.
	spared map[pool.BlobID]bool

	// urgent asks for a reclaim now, since a copy was lost.
	urgent   bool
	lastUrge urge
	// blocked counts the writers that wait for changed to be closed.
	blocked int
	changed chan struct{}
	// reclaimErr is why the last reclaim failed.
	reclaimErr  error
	lastReclaim time.Time
	reclaimed   int64
	// beforeBatch is set while a batch is counted both in the journal and in the packs.
	beforeBatch *packedSpace
}

// locked runs a short piece of code that reads or changes what mu guards.
func (l *Ledger) locked(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

type pendingBlob struct {
	id    pool.BlobID
	owner pool.Owner
	// size is what has been written. expected is the whole, or 0 if that is unknown.
	size, expected int64
	time           int64
	chunks         []chunkPlace
	// committed is the record that adopted it. It is live from then until its last reference goes.
	committed uint64
	live      bool
	// lost says that a chunk could not be read back.
	lost bool
	// strikes counts the reclaims that an I/O error in it has failed. Only reclaim uses it.
	strikes int
	// cachedAs is the size under which its chunks were offered to the cache, or 0.
	cachedAs int64
}

// chunkPlace is where a chunk lies in the journal. Its segment is nil once it is reclaimed.
type chunkPlace struct {
	segment *segment
	offset  int64
}

// Chunk is a pending chunk as of some moment.
type Chunk struct {
	chunkPlace
	blob   *pendingBlob
	index  int
	length int64
}

func (b *pendingBlob) chunk(i int) Chunk {
	return Chunk{b.chunks[i], b, i, min(pool.ChunkSize, b.size-int64(i)*pool.ChunkSize)}
}

func (c Chunk) start() int64 { return int64(c.index) * pool.ChunkSize }

// logSegment is the bytes in a log segment: all, those of the namespace, and those that are excused.
type logSegment struct {
	first                    uint64
	size, namespace, excused int64
	// oldest is the time of its first change to the namespace.
	oldest int64
}

func (l *Ledger) beginLogSegment(first uint64) {
	if n := len(l.logSegments); n == 0 || l.logSegments[n-1].first != first {
		l.logSegments = append(l.logSegments, logSegment{first: first})
	}
}

// backlog sums the log's segments, and gives the time of the oldest change that waits for a cut.
func (l *Ledger) backlog() (size, namespace int64, oldest time.Time) {
	for _, s := range l.logSegments {
		if namespace == 0 && s.namespace > 0 {
			oldest = time.Unix(0, s.oldest)
		}
		size, namespace = size+s.size, namespace+s.namespace
	}
	return size, namespace, oldest
}

// observe enters a committed record in the ledger.
func (l *Ledger) observe(r record, changes []catalogue.Change) error {
	tail := &l.logSegments[len(l.logSegments)-1]
	tail.size += int64(r.size())
	for _, c := range changes {
		if catalogue.IsNamespace(c.Key) {
			if tail.namespace == 0 {
				tail.oldest = r.time
			}
			tail.namespace += int64(len(c.Key) + len(c.Value))
		}
		id, isBlob := blobOfKey(c.Key)
		var err error
		switch {
		case isBlob && c.Key[0] == notePrefix:
			err = l.adopted(id, r, c.Value)
		case isBlob && c.Key[0] == lossPrefix && len(c.Value) > 0:
			err = l.noteLoss(id, c.Value)
		case isBlob && c.Key[0] == referencePrefix && len(c.Value) == 0:
			delete(l.lost, id)
			l.cfg.Forget(id)
			l.countHolds()
			if l.worthSqueezing = true; l.holds[id] > 0 {
				l.spared[id] = true
			}
			if b := l.blobs[id]; b != nil {
				b.live = false
				l.forgetIfUnneeded(b)
			}
		case string(c.Key) == urgeKey:
			err = l.noteUrge(c.Value)
		case string(c.Key) == excusedKey:
			var size int64
			err = catalogue.Unmarshal(c.Value, &size)
			tail.excused += size
		case string(c.Key) == storedKey:
			err = catalogue.Unmarshal(c.Value, &l.stored)
		}
		if err != nil {
			return err
		}
	}
	l.noteCatalogueSize()
	return nil
}

func (l *Ledger) noteCatalogueSize() {
	size, _, _ := l.backlog()
	l.CatalogueSize.Store(l.chainSize + size)
}

// adopted makes a blob live. In a replay it has first to be learnt from its note.
func (l *Ledger) adopted(id pool.BlobID, r record, value []byte) error {
	b := l.blobs[id]
	if b == nil {
		var note blobNote
		if err := catalogue.Unmarshal(value, &note); err != nil {
			return err
		}
		if note.Size <= 0 || int64(len(note.Chunks)) != (note.Size+pool.ChunkSize-1)/pool.ChunkSize {
			return fmt.Errorf("blob %s has the wrong number of chunks: %w", id, disk.ErrDamaged)
		}
		b = &pendingBlob{id: id, owner: note.Owner, expected: note.Size, time: r.time}
		l.blobs[id] = b
		for _, c := range note.Chunks {
			// A number that the log still names must never be given to another segment.
			l.lastSegment = max(l.lastSegment, c[0])
			l.addChunk(b, chunkPlace{l.segments[c[0]], int64(c[1])}, min(pool.ChunkSize, note.Size-b.size))
		}
	}
	b.committed, b.live = r.sequence, true
	return nil
}

func (l *Ledger) addChunk(b *pendingBlob, place chunkPlace, length int64) {
	b.chunks, b.size = append(b.chunks, place), b.size+length
	if place.segment != nil {
		place.segment.pending++
		l.pending += length
	}
}

// releaseChunk notes that the journal need not keep a chunk any more.
func (l *Ledger) releaseChunk(b *pendingBlob, i int) {
	c := b.chunk(i)
	if c.segment == nil {
		return
	}
	b.chunks[i], l.pending = chunkPlace{}, l.pending-c.length
	if c.segment.pending--; c.segment.sealed.Load() {
		l.retire(c.segment)
	}
}

// retire notes that a segment takes no more chunks, and has it deleted if none is pending.
func (l *Ledger) retire(s *segment) {
	s.sealed.Store(true)
	if s.pending == 0 && l.segments[s.number] == s {
		delete(l.segments, s.number)
		l.retired = append(l.retired, s)
	}
}

// readerHold is the blobs of one open object.
type readerHold struct{ blobs []pool.BlobID }

// countHolds comes before any blob dies. Until then a hold changes nothing,
// and a short read of an object of 10,000 blobs need not pay for counting them.
func (l *Ledger) countHolds() {
	for h := range l.uncounted {
		for _, id := range h.blobs {
			l.holds[id]++
		}
	}
	clear(l.uncounted)
}

func (l *Ledger) forgetIfUnneeded(b *pendingBlob) {
	if b.live {
		return
	}
	if l.countHolds(); l.holds[b.id] > 0 {
		return
	}
	for i, place := range b.chunks {
		l.worthSqueezing = l.worthSqueezing || place.segment == nil
		l.releaseChunk(b, i)
	}
	delete(l.blobs, b.id)
}

// Release ends holds on blobs, and frees what only they kept.
func (ss *Segments) Release(ids ...pool.BlobID) {
	ss.Ledger.mu.Lock()
	for _, id := range ids {
		if ss.Ledger.holds[id]--; ss.Ledger.holds[id] > 0 {
			continue
		}
		delete(ss.Ledger.holds, id)
		if ss.Ledger.spared[id] {
			delete(ss.Ledger.spared, id)
			ss.Ledger.worthSqueezing, ss.Ledger.deadLeft = true, 0
		}
		if b := ss.Ledger.blobs[id]; b != nil {
			ss.Ledger.settleCached(b)
			ss.Ledger.forgetIfUnneeded(b)
		}
	}
	retired := len(ss.Ledger.retired) > 0
	ss.Ledger.mu.Unlock()
	if retired {
		ss.DeleteRetired()
	}
}

// chunksBySegment lists the pending chunks of the given blobs, or with nil of all.
func (l *Ledger) chunksBySegment(ids []pool.BlobID) map[*segment][]Chunk {
	l.mu.Lock()
	defer l.mu.Unlock()
	chunks := map[*segment][]Chunk{}
	add := func(b *pendingBlob) {
		for i, place := range b.chunks {
			if place.segment != nil {
				chunks[place.segment] = append(chunks[place.segment], b.chunk(i))
			}
		}
	}
	for _, id := range ids {
		add(l.blobs[id])
	}
	if ids == nil {
		for _, b := range l.blobs {
			add(b)
		}
	}
	return chunks
}

// segmentEnds returns a blob's last chunk in each segment that still has any. It is called with mu held.
func (b *pendingBlob) segmentEnds() (ends []chunkPlace) {
	for i, place := range b.chunks {
		if place.segment != nil && (i == len(b.chunks)-1 || b.chunks[i+1].segment != place.segment) {
			ends = append(ends, place)
		}
	}
	return ends
}

// Pending reports whether the chunk lies in the journal.
func (c Chunk) Pending() bool { return c.segment != nil }

// Stretch returns the pending chunk that holds off, or one without a segment,
// and how many of the wanted bytes lie alike.
func (l *Ledger) Stretch(id pool.BlobID, off, want int64) (Chunk, int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	b := l.blobs[id]
	if b == nil || off >= b.size {
		return Chunk{}, want
	}
	first := b.chunk(int(off / pool.ChunkSize))
	end := first.start() + first.length
	for i := first.index + 1; first.segment == nil && end < off+want && i < len(b.chunks) && b.chunks[i].segment == nil; i++ {
		end += b.chunk(i).length
	}
	return first, min(want, end-off)
}

// Uploading reports whether a blob is on its way to a commit.
func (l *Ledger) Uploading(id pool.BlobID) (uploading bool) {
	l.locked(func() { uploading = l.blobs[id] != nil && l.blobs[id].committed == 0 })
	return uploading
}

// LiveSize is 0 unless the blob is live, and no cut has passed its commit.
func (l *Ledger) LiveSize(id pool.BlobID) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if b := l.blobs[id]; b != nil && b.live {
		return b.size
	}
	return 0
}
