package offload

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	dataExtension  = ".data"
	maxSegmentSize = 64 << 20
)

// segment is a file of chunks.
type segment struct {
	number uint64
	// Journal.mu guards these. pending counts the chunks that wait for reclaim.
	size    int64
	pending int
	damaged bool
	sealed  atomic.Bool

	// syncing guards the rest, but for reading what is atomic. file is nil once the segment is sealed.
	syncing sync.Mutex
	file    *mirrorFile
	synced  atomic.Int64
	syncErr error
	// failed tells writers, who do not wait for syncing, that syncErr is set.
	failed atomic.Bool
}

func (s *segment) name() string { return journalName(s.number, dataExtension) }

// newChunk is a chunk as it is stored, for which room has been taken.
type newChunk struct {
	blob   *pendingBlob
	stored []byte
	err    error
}

// appendSmall writes a blob's last chunk, together with the others that are waiting.
func (j *Journal) appendSmall(c *newChunk) error {
	j.smallChunks.join(c, func(group []*newChunk) int {
		buf := getChunkBuffer()
		defer putChunkBuffer(buf)
		joined := buf[:0]
		for i, c := range group {
			if len(joined)+len(c.stored) > len(buf) {
				group = group[:i]
				break
			}
			joined = append(joined, c.stored...)
		}
		err := j.appendChunks(joined, group...)
		for _, c := range group {
			c.err = err
		}
		return len(group)
	})
	return c.err
}

// appendChunks writes chunks, which joined has end to end, to every copy. They are not yet synced.
func (j *Journal) appendChunks(joined []byte, chunks ...*newChunk) error {
	j.appending.Lock()
	s, err := j.activeSegment()
	if err == nil {
		err = s.file.write(joined)
	}
	var ended bool
	j.locked(func() {
		if s == nil {
			j.used -= int64(len(joined))
			return
		}
		for _, c := range chunks {
			if err == nil {
				j.addChunk(c.blob, chunkPlace{s, s.size}, int64(len(c.stored)-chunkHeaderSize))
			}
			s.size += int64(len(c.stored))
		}
		// Segments are small beside the journal, so that space comes back a little at a time.
		ended = err != nil || s.failed.Load() || s.size >= min(maxSegmentSize, j.room/16)
	})
	if ended {
		j.active = nil
	}
	j.appending.Unlock()
	if ended {
		j.seal(s)
		j.measureJournalRoom()
	}
	return err
}

// activeSegment returns the segment that takes chunks, starting one if need be.
func (j *Journal) activeSegment() (*segment, error) {
	if j.closed.Load() {
		return nil, errClosed
	}
	if s := j.active; s != nil && s.failed.Load() {
		j.active = nil
		j.seal(s)
	}
	if j.active != nil {
		return j.active, nil
	}
	s := &segment{}
	j.locked(func() {
		j.lastSegment++
		s.number = j.lastSegment
	})
	var err error
	if s.file, err = j.mirror.create(s.name()); err != nil {
		j.locked(func() { j.retired = append(j.retired, s) })
		return nil, err
	}
	j.locked(func() { j.segments[s.number] = s })
	j.active = s
	return s, nil
}

// syncSegment makes a segment durable past offset. Those who wait for one sync
// share the next.
func (j *Journal) syncSegment(s *segment, offset int64) error {
	if s.synced.Load() > offset {
		return nil // without waiting for a later sync
	}
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if s.synced.Load() > offset {
		return nil
	}
	j.syncHeld(s)
	return s.syncErr
}

// syncHeld never syncs again after a failure: a second sync can succeed without the bytes.
func (j *Journal) syncHeld(s *segment) {
	var size int64
	var pending bool
	j.locked(func() { size, pending = s.size, s.pending > 0 })
	if s.file == nil || s.syncErr != nil || s.synced.Load() == size || !pending {
		return
	}
	if s.syncErr = s.file.sync(); s.syncErr != nil {
		s.failed.Store(true)
		return
	}
	s.synced.Store(size)
}

// seal syncs and closes a segment that is no longer active.
func (j *Journal) seal(s *segment) {
	s.syncing.Lock()
	j.syncHeld(s)
	if s.file != nil {
		s.file.uncacheSpares()
		s.file.close()
		s.file = nil
	}
	s.syncing.Unlock()
	j.locked(func() { j.retire(s) })
	j.deleteRetired()
}

func (j *Journal) sealActive() {
	j.appending.Lock()
	s := j.active
	j.active = nil
	j.appending.Unlock()
	if s != nil {
		j.seal(s)
	}
}

// deleteRetired frees the segments that nothing needs. One that a crash brings
// back is deleted at the next start.
func (j *Journal) deleteRetired() {
	var retired []*segment
	j.locked(func() {
		if !j.inDoubt && !j.closed.Load() {
			retired, j.retired = j.retired, nil
		}
	})
	for _, s := range retired {
		for _, dir := range j.mirror.dirs() {
			if j.open.Forget(dir, s.name()); s.damaged { // What we could not read, the user may yet want.
				_ = dir.Rename(s.name(), journalName(s.number, ".damaged"))
			} else {
				_ = dir.Remove(s.name())
			}
		}
		j.locked(func() {
			j.used -= s.size
			j.wakeWriters()
		})
	}
}

func (j *Journal) sortedSegments() []*segment {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.SortedFunc(maps.Values(j.segments), func(a, b *segment) int { return cmp.Compare(a.number, b.number) })
}

// syncChunks makes chunks durable, with all before them in their segments.
func (j *Journal) syncChunks(places []chunkPlace) error {
	for _, place := range places {
		if err := j.syncSegment(place.segment, place.offset); err != nil {
			return err
		}
	}
	return nil
}
