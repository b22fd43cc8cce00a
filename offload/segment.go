package offload

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync"
	"sync/atomic"

	"torpor/internal/disk"
	"torpor/pool"
)

const (
	dataExtension   = ".data"
	maxSegmentSize  = 64 << 20
	chunkHeaderSize = 36
)

// segment is a file of chunks.
type segment struct {
	number uint64
	// Journal.mu guards these. pending counts the chunks that wait for reclaim.
	size    int64
	pending int
	damaged bool
	sealed  atomic.Bool

	// syncing guards the rest. file is nil once the segment is sealed.
	syncing sync.Mutex
	file    *mirrorFile
	synced  int64
	syncErr error
	// failed tells writers, who do not wait for syncing, that syncErr is set.
	failed atomic.Bool
}

func (s *segment) name() string { return journalName(s.number, dataExtension) }

// chunkBuffer holds a chunk as it is stored.
type chunkBuffer [chunkHeaderSize + pool.ChunkSize]byte

var chunkBuffers = sync.Pool{New: func() any { return new(chunkBuffer) }}

func getChunkBuffer() *chunkBuffer  { return chunkBuffers.Get().(*chunkBuffer) }
func putChunkBuffer(b *chunkBuffer) { chunkBuffers.Put(b) }

// chunkHeader is the header of a chunk whose bytes are in stored already, less the checksum.
func chunkHeader(blob pool.BlobID, start int64, stored []byte) (header [chunkHeaderSize - 8]byte) {
	copy(header[:], blob[:])
	binary.LittleEndian.PutUint64(header[16:], uint64(start))
	binary.LittleEndian.PutUint32(header[24:], uint32(len(stored)-chunkHeaderSize))
	return header
}

func sealChunk(stored []byte, pool disk.ID, blob pool.BlobID, start int64) {
	header := chunkHeader(blob, start, stored)
	copy(stored[8:], header[:])
	binary.LittleEndian.PutUint64(stored, disk.Sum(uint64(pool), stored[8:]))
}

func isChunk(stored []byte, pool disk.ID, blob pool.BlobID, start int64) bool {
	header := chunkHeader(blob, start, stored)
	return bytes.HasPrefix(stored[8:], header[:]) && binary.LittleEndian.Uint64(stored) == disk.Sum(uint64(pool), stored[8:])
}

// readChunk returns a chunk as it is stored, from the first disk that has it
// intact. Its checksum names it, so even a disk that is no copy any more may serve.
func (j *Journal) readChunk(c chunk, buf *chunkBuffer) ([]byte, error) {
	stored := buf[:chunkHeaderSize+c.length]
	var errs unreadableChunk
	for _, h := range j.mirror.current() {
		err := j.readChunkFrom(h, c, stored)
		if err == nil {
			return stored, nil
		}
		errs = append(errs, err)
	}
	for _, h := range j.mirror.others() {
		if j.readChunkFrom(h, c, stored) == nil {
			return stored, nil
		}
	}
	return nil, errs
}

func (j *Journal) readChunkFrom(h *hotDisk, c chunk, stored []byte) error {
	f, err := h.dir.Open(c.segment.name())
	if err != nil {
		return err
	}
	defer f.Close()
	if err = disk.ReadFull(f, stored, c.offset); err == nil && !isChunk(stored, j.id, c.blob.id, c.start()) {
		err = disk.ErrDamaged
	}
	if err != nil {
		return fmt.Errorf("%s/%s at byte %d: %w", h.dir.Path(), c.segment.name(), c.offset, err)
	}
	return nil
}

// appendChunk writes a chunk, for which room has been taken, to every copy. It is not yet synced.
func (j *Journal) appendChunk(b *pendingBlob, stored []byte) error {
	size := int64(len(stored))
	j.appending.Lock()
	s, err := j.activeSegment()
	if err == nil {
		err = s.file.write(stored)
	}
	var ended bool
	j.locked(func() {
		if s == nil {
			j.used -= size
			return
		}
		if err == nil {
			j.addChunk(b, chunkPlace{s, s.size}, size-chunkHeaderSize)
		}
		// Segments are small beside the journal, so that space comes back a little at a time.
		s.size += size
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
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if s.synced > offset {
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
	if s.file == nil || s.syncErr != nil || s.synced == size || !pending {
		return
	}
	if s.syncErr = s.file.sync(); s.syncErr != nil {
		s.failed.Store(true)
		return
	}
	s.synced = size
}

// seal syncs and closes a segment that is no longer active.
func (j *Journal) seal(s *segment) {
	s.syncing.Lock()
	j.syncHeld(s)
	if s.file != nil {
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
			if s.damaged { // What we could not read, the user may yet want.
				_ = dir.Rename(s.name(), journalName(s.number, ".damaged"))
			} else {
				_ = dir.Remove(s.name())
			}
		}
		j.locked(func() {
			j.used -= s.size
			j.signal()
		})
	}
}
