package journal

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
)

const (
	dataExtension  = ".data"
	maxSegmentSize = 64 << 20
)

// Segments is the files that hold the bodies. Its lock guards the one that takes new chunks.
type Segments struct {
	*env
	// open has the files that are being read. It is nil in a simulation, which a timer would upset.
	open        *disk.OpenFiles
	smallChunks groupQueue[*newChunk]
	// staging is the space promised to the scratch files that are open.
	staging atomic.Int64

	mu     sync.Mutex
	active *segment
}

// segment is a file of chunks.
type segment struct {
	number uint64
	// Ledger.mu guards these. pending counts the chunks that wait for reclaim.
	size    int64
	pending int
	damaged bool
	sealed  atomic.Bool

	// syncing guards the rest, but for reading what is atomic. file is nil once the segment is sealed.
	syncing sync.Mutex
	file    *mirror.File
	synced  atomic.Int64
	syncErr error
	// failed tells writers, who do not wait for syncing, that syncErr is set.
	failed atomic.Bool
}

func (s *segment) name() string { return mirror.FileName(s.number, dataExtension) }

// newChunk is a chunk as it is stored, for which room has been taken.
type newChunk struct {
	blob   *pendingBlob
	stored []byte
	err    error
}

// appendSmall writes a blob's last chunk, together with the others that are waiting.
func (ss *Segments) appendSmall(c *newChunk) error {
	ss.smallChunks.join(c, func(group []*newChunk) int {
		buf := GetChunkBuffer()
		defer PutChunkBuffer(buf)
		joined := buf[:0]
		for i, c := range group {
			if len(joined)+len(c.stored) > len(buf) {
				group = group[:i]
				break
			}
			joined = append(joined, c.stored...)
		}
		err := ss.appendChunks(joined, group...)
		for _, c := range group {
			c.err = err
		}
		return len(group)
	})
	return c.err
}

// appendChunks writes chunks, which joined has end to end, to every copy. They are not yet synced.
func (ss *Segments) appendChunks(joined []byte, chunks ...*newChunk) error {
	ss.mu.Lock()
	s, err := ss.activeSegment()
	if err == nil {
		err = s.file.Write(joined)
	}
	var ended bool
	ss.Ledger.locked(func() {
		if s == nil {
			ss.Ledger.used -= int64(len(joined))
			return
		}
		for _, c := range chunks {
			if err == nil {
				ss.Ledger.addChunk(c.blob, chunkPlace{s, s.size}, int64(len(c.stored)-ChunkHeaderSize))
			}
			s.size += int64(len(c.stored))
		}
		// Segments are small beside the journal, so that space comes back a little at a time.
		ended = err != nil || s.failed.Load() || s.size >= min(maxSegmentSize, ss.Ledger.room/16)
	})
	if ended {
		ss.active = nil
	}
	ss.mu.Unlock()
	if ended {
		ss.seal(s)
		ss.MeasureRoom()
	}
	return err
}

// activeSegment returns the segment that takes chunks, starting one if need be.
func (ss *Segments) activeSegment() (*segment, error) {
	if ss.closed.Load() {
		return nil, ErrClosed
	}
	if s := ss.active; s != nil && s.failed.Load() {
		ss.active = nil
		ss.seal(s)
	}
	if ss.active != nil {
		return ss.active, nil
	}
	s := &segment{}
	ss.Ledger.locked(func() {
		ss.Ledger.lastSegment++
		s.number = ss.Ledger.lastSegment
	})
	var err error
	if s.file, err = ss.Mirror.Create(s.name()); err != nil {
		ss.Ledger.locked(func() { ss.Ledger.retired = append(ss.Ledger.retired, s) })
		return nil, err
	}
	ss.Ledger.locked(func() { ss.Ledger.segments[s.number] = s })
	ss.active = s
	return s, nil
}

// syncSegment makes a segment durable past offset. Those who wait for one sync
// share the next.
func (ss *Segments) syncSegment(s *segment, offset int64) error {
	if s.synced.Load() > offset {
		return nil // without waiting for a later sync
	}
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if s.synced.Load() > offset {
		return nil
	}
	ss.syncHeld(s)
	return s.syncErr
}

// syncHeld never syncs again after a failure: a second sync can succeed without the bytes.
func (ss *Segments) syncHeld(s *segment) {
	var size int64
	var pending bool
	ss.Ledger.locked(func() { size, pending = s.size, s.pending > 0 })
	if s.file == nil || s.syncErr != nil || s.synced.Load() == size || !pending {
		return
	}
	if s.syncErr = s.file.SyncCopies(); s.syncErr != nil {
		s.failed.Store(true)
		return
	}
	s.synced.Store(size)
}

// seal syncs and closes a segment that is no longer active.
func (ss *Segments) seal(s *segment) {
	s.syncing.Lock()
	ss.syncHeld(s)
	if s.file != nil {
		s.file.UncacheSpares()
		s.file.Close()
		s.file = nil
	}
	s.syncing.Unlock()
	ss.Ledger.locked(func() { ss.Ledger.retire(s) })
	ss.DeleteRetired()
}

// SealActive ends the segment that takes chunks, so that it can be freed or checked.
func (ss *Segments) SealActive() {
	ss.mu.Lock()
	s := ss.active
	ss.active = nil
	ss.mu.Unlock()
	if s != nil {
		ss.seal(s)
	}
}

// DeleteRetired frees the segments that nothing needs. One that a crash brings
// back is deleted at the next start.
func (ss *Segments) DeleteRetired() {
	var retired []*segment
	ss.Ledger.locked(func() {
		if !ss.Ledger.inDoubt && !ss.closed.Load() {
			retired, ss.Ledger.retired = ss.Ledger.retired, nil
		}
	})
	for _, s := range retired {
		for _, dir := range ss.Mirror.Dirs() {
			if ss.open.Forget(dir, s.name()); s.damaged { // What we could not read, the user may yet want.
				_ = dir.Rename(s.name(), mirror.FileName(s.number, ".damaged"))
			} else {
				_ = dir.Remove(s.name())
			}
		}
		ss.Ledger.locked(func() {
			ss.Ledger.used -= s.size
			ss.Ledger.wakeWriters()
		})
	}
}

func (l *Ledger) sortedSegments() []*segment {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.SortedFunc(maps.Values(l.segments), func(a, b *segment) int { return cmp.Compare(a.number, b.number) })
}

// syncChunks makes chunks durable, with all before them in their segments.
func (ss *Segments) syncChunks(places []chunkPlace) error {
	for _, place := range places {
		if err := ss.syncSegment(place.segment, place.offset); err != nil {
			return err
		}
	}
	return nil
}
