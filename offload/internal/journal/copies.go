package journal

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"torpor/internal/cache"
	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// Copies takes hot disks in and out, and repairs their files. Its lock is held for the whole of such a job.
type Copies struct {
	*env
	log         *Log
	segments    *Segments
	checkpoints *Checkpoints
	index       *Index
	key         *Key

	mu sync.Mutex
}

// CopiesFor lets the journal survive as many losses as the best-protected gear, which has so many rows of parity.
func CopiesFor(hotDisks, rows int) int { return min(hotDisks, rows+1) }

// Degraded reports whether the journal has fewer copies than it should.
func (cs *Copies) Degraded() bool {
	return len(cs.Mirror.Current()) < CopiesFor(len(cs.Mirror.All()), cs.pool.Rows())
}

// copyLost is told by the mirror of an ejection.
func (j *Journal) copyLost(h *mirror.Disk) {
	if j.Index.home.Load() == h {
		j.Index.broken.Store(true)
	}
	j.Ledger.locked(func() { j.Ledger.urgent = true })
	j.Ledger.poke()
}

// rejoinRoom keeps a disk that is nearly full from coming and going.
const rejoinRoom = 16 << 20

func (ss *Segments) hasJournalRoom(h *mirror.Disk, size int64) bool {
	space, err := h.Dir.Space()
	_, reserve := ss.Needs(space.Total)
	return err != nil || space.Free >= reserve+size
}

// EjectFull lets writes go on without the copies that something else has filled, if another has room.
func (cs *Copies) EjectFull() {
	if m := cs.Mirror; slices.ContainsFunc(m.Current(), func(h *mirror.Disk) bool { return cs.segments.hasJournalRoom(h, rejoinRoom) }) {
		_ = m.Run(true, func(h *mirror.Disk) error { // The next write reports a failure to declare it.
			if cs.segments.hasJournalRoom(h, MinJournalSize) {
				return nil
			}
			return mirror.ErrNoRoom
		})
	}
	cs.segments.MeasureRoom()
}

// Check ejects the copies that have lost their labels, takes back the hot disks
// that have returned, and moves the index to where it belongs.
func (cs *Copies) Check() {
	m := cs.Mirror
	m.EjectAbsent()
	m.Probe(&cs.log.mu)
	for _, h := range m.Others() {
		if due, wasFull := m.Due(h, cs.Degraded()); due && (!wasFull || cs.segments.hasJournalRoom(h, rejoinRoom)) {
			_ = cs.admit(h, false) // Status shows its problem.
		}
	}
	if m.OutageEnded() { // A reclaim that had no hot disk to work with would keep the pool degraded until the next.
		cs.Ledger.locked(func() { cs.Ledger.reclaimErr = nil })
		cs.Ledger.poke()
	}
	cs.index.tendIndex()
}

var errRemoved = errors.New("it is being removed")

// Add labels a hot disk, unless it is ours already, and takes it in. With
// extra it becomes a copy even if there are enough.
func (cs *Copies) Add(dir disk.FS, extra bool) error {
	cs.Mirror.EjectAbsent()
	label, err := disk.ReadLabel(dir)
	if err != nil || label.Pool != cs.ID || label.Role != disk.Hot {
		if err := errors.Join(checkBlankHot(dir), checkKeyFile(dir, cs.key.KeyFingerprint())); err != nil {
			return pool.Refuse("%w", err)
		}
		if IsPending(dir) {
			UnseedHot(dir)
		}
		if err := disk.WriteLabel(dir, disk.Label{Pool: cs.ID, Disk: disk.NewID(), Role: disk.Hot}); err != nil {
			return err
		}
	}
	return cs.admit(cs.Mirror.Add(dir), extra)
}

// Remove takes the journal off a hot disk, and forgets the disk.
func (cs *Copies) Remove(ctx context.Context, h *mirror.Disk) error {
	// It may have the only intact copy of something.
	if err := errors.Join(cs.Scrub(ctx, &ScrubReport{}), cs.checkpoints.repairHotCatalogue()); err != nil {
		return pool.Refuse("the other hot disks cannot do without %s: %w", h.Dir.Path(), err)
	}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	m := cs.Mirror
	if copies := m.Current(); len(copies) == 1 && copies[0] == h {
		return pool.Refuse("%s has the only copy of the journal: add another hot disk first, or use \"torpor disk replace\"", h.Dir.Path())
	}
	if err := m.Eject(h, errRemoved); err != nil {
		return err
	}
	if err := errors.Join(m.Declare(), cs.index.mendIndex()); err != nil {
		return err
	}
	if h.Verify() == nil {
		// Without its epoch it can never pass for current, even alone.
		for _, name := range []string{mirror.EpochFile, mirror.Dir, catalogue.Dir, catalogue.IndexDir, cache.Dir, disk.ThumbnailDir, masterKeyFile, disk.LabelFile} {
			_ = h.Dir.RemoveAll(name)
		}
	}
	m.Remove(h)
	// The files that are being appended to are open on it too, which would keep it mounted.
	cs.segments.mu.Lock()
	defer cs.segments.mu.Unlock()
	cs.log.mu.Lock()
	defer cs.log.mu.Unlock()
	cs.sealSegments()
	cs.log.close()
	return nil
}

// sealSegments has the next write start a data segment. The caller holds the segments' lock.
func (cs *Copies) sealSegments() {
	cs.segments.active = nil
	for _, s := range cs.Ledger.sortedSegments() {
		cs.segments.seal(s)
	}
}

// admit makes a labelled hot disk a copy, or a spare if there are copies enough and no extra one is wanted.
func (cs *Copies) admit(h *mirror.Disk, extra bool) error {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	m := cs.Mirror
	if !slices.Contains(m.Others(), h) {
		return nil
	}
	// Until the copies' epoch leaves the disk out, it would look as if it had run alone.
	if err := m.Declare(); err != nil {
		return err
	}
	err := m.Recognise(h, cs.ID)
	if err == nil {
		err = cs.join(h, !extra && !cs.Degraded())
	}
	if err != nil {
		m.Fail(h, err)
	}
	return err
}

// join empties a disk and copies the journal to it. Writes pause only for what
// changed during the bulk of the copying.
func (cs *Copies) join(h *mirror.Disk, spare bool) error {
	m := cs.Mirror
	// Without its epoch, a half-copied disk can never pass for current.
	if err := errors.Join(disk.Discard(h.Dir, mirror.EpochFile), h.Dir.SyncDir(".")); err != nil {
		return err
	}
	for _, dir := range []string{catalogue.Dir, catalogue.IndexDir} {
		if err := h.Dir.RemoveAll(dir); err != nil {
			return err
		}
	}
	if err := errors.Join(h.Dir.Mkdir(mirror.Dir), h.Dir.Mkdir(catalogue.Dir), h.Dir.SyncDir(".")); err != nil {
		return err
	}
	if err := errors.Join(cs.key.exchangeMasterKey(h), cs.prune(h, !spare)); err != nil {
		return err
	}
	copied := map[uint64]bool{}
	if !spare {
		if err := cs.copySegments(h, copied); err != nil {
			return err
		}
	}
	cs.checkpoints.mu.Lock()
	defer cs.checkpoints.mu.Unlock()
	if err := cs.checkpoints.Chain().CopyTo(h.Dir, m.Dirs()); err != nil {
		return err
	}
	if spare {
		m.MakeSpare(h)
		return nil
	}

	cs.segments.mu.Lock()
	defer cs.segments.mu.Unlock()
	cs.log.mu.Lock()
	defer cs.log.mu.Unlock()
	cs.sealSegments()
	if err := cmp.Or(cs.copySegments(h, copied), cs.prune(h, true), cs.copyLog(h)); err != nil {
		return err
	}
	cs.log.close() // The next record starts a segment, on all copies.
	return m.MakeCopy(h)
}

// prune empties a joining disk's journal, but may keep the data segments that are
// in use: until they are replaced, they may have the only intact copy of a chunk.
func (cs *Copies) prune(h *mirror.Disk, keepSegments bool) error {
	keep := map[string]bool{}
	for _, s := range cs.Ledger.sortedSegments() {
		keep[s.name()] = keepSegments
	}
	names, err := h.Dir.List(mirror.Dir)
	for _, name := range names {
		if name = mirror.Dir + "/" + name; !keep[name] {
			err = errors.Join(err, h.Dir.RemoveAll(name))
		}
	}
	return err
}

// copySegments copies the sealed data segments that are not in done, and adds them to it.
func (cs *Copies) copySegments(h *mirror.Disk, done map[uint64]bool) error {
	// Only a segment that was sealed before its chunks were listed has no others.
	todo := slices.DeleteFunc(cs.Ledger.sortedSegments(), func(s *segment) bool { return done[s.number] || !s.sealed.Load() })
	chunks := cs.Ledger.chunksBySegment(nil)
	for _, s := range todo {
		if cs.closed.Load() {
			return ErrClosed
		}
		if err := cs.segments.rewriteSegment(h, s, chunks[s]); err != nil {
			return err
		}
		done[s.number] = true
	}
	return nil
}

// rewriteSegment writes a sealed segment on one disk, from whichever copy has
// each of its pending chunks intact. What is dead or lost becomes zeros.
func (ss *Segments) rewriteSegment(h *mirror.Disk, s *segment, chunks []Chunk) error {
	slices.SortFunc(chunks, func(a, b Chunk) int { return cmp.Compare(a.offset, b.offset) })
	buf := GetChunkBuffer()
	defer PutChunkBuffer(buf)
	err := disk.WriteFile(h.Dir, s.name(), func(w io.Writer) error {
		var at int64
		for _, c := range chunks {
			stored, err := ss.readChunk(c, buf)
			if isGone(err, false) {
				continue // Reclaim reports it.
			}
			if err == nil {
				_, err = io.CopyN(w, zeros{}, c.offset-at)
			}
			if err == nil {
				_, err = w.Write(stored)
			}
			if err != nil {
				return err
			}
			at = c.offset + int64(len(stored))
		}
		return nil
	})
	var freed bool
	ss.Ledger.locked(func() { freed = ss.Ledger.segments[s.number] == nil })
	if freed {
		return disk.Discard(h.Dir, s.name())
	}
	return err
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// copyLog writes the log on a disk that has none.
func (cs *Copies) copyLog(h *mirror.Disk) error {
	for _, span := range cs.log.logSpans() {
		var content []byte
		if span.first > cs.checkpoints.Chain().Head().Cut {
			read, err := cs.log.readLog(span.first, span.end)
			if err != nil {
				return err
			}
			content = read.content
		}
		if err := disk.WriteBytes(h.Dir, LogName(span.first), content); err != nil {
			return err
		}
	}
	return nil
}
