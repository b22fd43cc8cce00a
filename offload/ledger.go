package offload

import (
	"fmt"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// ledger is what the journal holds that the cold disks do not. Replay rebuilds
// it from the log. Journal.mu guards it.
type ledger struct {
	// blobs has each blob from its first byte until it dies or a cut passes its commit.
	blobs map[pool.BlobID]*pendingBlob
	// holds counts the readers, writers and reclaims that need a blob, live or not.
	holds map[pool.BlobID]int

	segments    map[uint64]*segment
	lastSegment uint64
	// retired segments have no pending chunk, and wait to be deleted.
	retired []*segment
	// inDoubt says that a record that failed may yet be replayed. Until it is
	// disowned, nothing that it could refer to is deleted.
	inDoubt bool

	logSegments []logSegment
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

// chunk is a pending chunk as of some moment.
type chunk struct {
	chunkPlace
	blob   *pendingBlob
	index  int
	length int64
}

func (b *pendingBlob) chunk(i int) chunk {
	return chunk{b.chunks[i], b, i, min(pool.ChunkSize, b.size-int64(i)*pool.ChunkSize)}
}

func (c chunk) start() int64 { return int64(c.index) * pool.ChunkSize }

// logSegment is the bytes in a log segment: all, and those of the namespace.
type logSegment struct {
	first           uint64
	size, namespace int64
	// oldest is the time of its first change to the namespace.
	oldest int64
}

func newLedger() ledger {
	return ledger{
		blobs: map[pool.BlobID]*pendingBlob{}, holds: map[pool.BlobID]int{},
		segments: map[uint64]*segment{}, lost: map[pool.BlobID]pool.Owner{},
		spared: map[pool.BlobID]bool{}, worthSqueezing: true,
	}
}

func (l *ledger) beginLogSegment(first uint64) {
	if n := len(l.logSegments); n == 0 || l.logSegments[n-1].first != first {
		l.logSegments = append(l.logSegments, logSegment{first: first})
	}
}

// backlog sums the log's segments, and gives the time of the oldest change that waits for a cut.
func (l *ledger) backlog() (size, namespace int64, oldest time.Time) {
	for _, s := range l.logSegments {
		if namespace == 0 && s.namespace > 0 {
			oldest = time.Unix(0, s.oldest)
		}
		size, namespace = size+s.size, namespace+s.namespace
	}
	return size, namespace, oldest
}

// observe enters a committed record in the ledger.
func (j *Journal) observe(r record, changes []catalogue.Change) error {
	tail := &j.logSegments[len(j.logSegments)-1]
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
			err = j.adopted(id, r, c.Value)
		case isBlob && c.Key[0] == lossPrefix && len(c.Value) > 0:
			err = j.noteLoss(id, c.Value)
		case isBlob && c.Key[0] == referencePrefix && len(c.Value) == 0:
			delete(j.lost, id)
			if j.cache.Cache != nil {
				j.cache.Forget(id)
			}
			if j.worthSqueezing = true; j.holds[id] > 0 {
				j.spared[id] = true
			}
			if b := j.blobs[id]; b != nil {
				b.live = false
				j.forgetIfUnneeded(b)
			}
		case string(c.Key) == urgeKey:
			err = j.noteUrge(c.Value)
		case string(c.Key) == storedKey:
			err = catalogue.Unmarshal(c.Value, &j.stored)
		}
		if err != nil {
			return err
		}
	}
	j.noteCatalogueSize()
	return nil
}

func (j *Journal) noteCatalogueSize() {
	size, _, _ := j.backlog()
	j.catalogueSize.Store(j.chain.Size() + size)
}

// adopted makes a blob live. In a replay it has first to be learnt from its note.
func (l *ledger) adopted(id pool.BlobID, r record, value []byte) error {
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

func (l *ledger) addChunk(b *pendingBlob, place chunkPlace, length int64) {
	b.chunks, b.size = append(b.chunks, place), b.size+length
	if place.segment != nil {
		place.segment.pending++
		l.pending += length
	}
}

// releaseChunk notes that the journal need not keep a chunk any more.
func (l *ledger) releaseChunk(b *pendingBlob, i int) {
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
func (l *ledger) retire(s *segment) {
	s.sealed.Store(true)
	if s.pending == 0 && l.segments[s.number] == s {
		delete(l.segments, s.number)
		l.retired = append(l.retired, s)
	}
}

func (l *ledger) forgetIfUnneeded(b *pendingBlob) {
	if b.live || l.holds[b.id] > 0 {
		return
	}
	for i, place := range b.chunks {
		l.worthSqueezing = l.worthSqueezing || place.segment == nil
		l.releaseChunk(b, i)
	}
	delete(l.blobs, b.id)
}

// release ends holds on blobs, and frees what only they kept.
func (j *Journal) release(ids ...pool.BlobID) {
	j.mu.Lock()
	for _, id := range ids {
		if j.holds[id]--; j.holds[id] > 0 {
			continue
		}
		delete(j.holds, id)
		if j.spared[id] {
			delete(j.spared, id)
			j.worthSqueezing, j.deadLeft = true, 0
		}
		if b := j.blobs[id]; b != nil {
			j.settleCached(b)
			j.forgetIfUnneeded(b)
		}
	}
	retired := len(j.retired) > 0
	j.mu.Unlock()
	if retired {
		j.deleteRetired()
	}
}

// chunksBySegment lists the pending chunks of the given blobs, or with nil of all.
func (j *Journal) chunksBySegment(ids []pool.BlobID) map[*segment][]chunk {
	j.mu.Lock()
	defer j.mu.Unlock()
	chunks := map[*segment][]chunk{}
	add := func(b *pendingBlob) {
		for i, place := range b.chunks {
			if place.segment != nil {
				chunks[place.segment] = append(chunks[place.segment], b.chunk(i))
			}
		}
	}
	for _, id := range ids {
		add(j.blobs[id])
	}
	if ids == nil {
		for _, b := range j.blobs {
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
