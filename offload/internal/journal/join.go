package journal

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
)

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
	cs.segments.active = nil
	for _, s := range cs.ledger.sortedSegments() {
		cs.segments.seal(s)
	}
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
	for _, s := range cs.ledger.sortedSegments() {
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
	todo := slices.DeleteFunc(cs.ledger.sortedSegments(), func(s *segment) bool { return done[s.number] || !s.sealed.Load() })
	chunks := cs.ledger.chunksBySegment(nil)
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
	ss.ledger.locked(func() { freed = ss.ledger.segments[s.number] == nil })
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
