package offload

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

// admit makes a labelled hot disk a copy, or a spare if there are copies enough and no extra one is wanted.
func (j *Journal) admit(h *hotDisk, extra bool) error {
	j.admitting.Lock()
	defer j.admitting.Unlock()
	m := j.mirror
	if !slices.Contains(m.others(), h) {
		return nil
	}
	// Until the copies' epoch leaves the disk out, it would look as if it had run alone.
	if err := m.declare(); err != nil {
		return err
	}
	err := j.recognise(h)
	if err == nil {
		err = j.join(h, !extra && !j.degraded())
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil && !slices.Contains(m.copies, h) {
		h.fail(err)
	}
	return err
}

// recognise claims a disk, if it is ours and has nothing that the copies lack.
func (j *Journal) recognise(h *hotDisk) error {
	label, err := disk.ReadLabel(h.dir)
	if err != nil {
		return err
	}
	if label.Pool != j.id {
		return fmt.Errorf("%s belongs to another pool (%s), and is left alone: is the right disk mounted?", h.dir.Path(), label.Pool)
	}
	found := &hotDisk{dir: h.dir, id: label.Disk}
	if err := found.readState(); err != nil {
		return err
	}
	found.findLogEnd(j.id)
	m := j.mirror
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.checkLabel(h, label); err != nil {
		return err
	}
	if found.epoch.has(found.id) && !m.copies[0].outdates(found) {
		return fmt.Errorf("%s was in use while %s was away, so their journals have diverged; it is left alone. "+
			"To give up the writes that only it has, empty it and run \"torpor disk replace %[1]s\"", h.dir.Path(), m.copies[0].dir.Path())
	}
	if reached, ok := m.epoch.Reached[found.id]; ok && found.lastRecord == reached+1 {
		m.logger.Warn("a hot disk's last record is given up: it was never acknowledged, unless the other disk was restored from an image", "disk", h.dir.Path())
	}
	h.id, h.problem = label.Disk, errStale
	return h.claim()
}

// join empties a disk and copies the journal to it. Writes pause only for what
// changed during the bulk of the copying.
func (j *Journal) join(h *hotDisk, spare bool) error {
	m := j.mirror
	// Without its epoch, a half-copied disk can never pass for current.
	if err := errors.Join(disk.Discard(h.dir, epochFile), h.dir.SyncDir(".")); err != nil {
		return err
	}
	for _, dir := range []string{catalogue.Dir, catalogue.IndexDir} {
		if err := h.dir.RemoveAll(dir); err != nil {
			return err
		}
	}
	if err := errors.Join(h.dir.Mkdir(journalDir), h.dir.Mkdir(catalogue.Dir), h.dir.SyncDir(".")); err != nil {
		return err
	}
	if err := errors.Join(j.exchangeMasterKey(h), j.prune(h, !spare)); err != nil {
		return err
	}
	copied := map[uint64]bool{}
	if !spare {
		if err := j.copySegments(h, copied); err != nil {
			return err
		}
	}
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	if err := j.chain.CopyTo(h.dir, m.dirs()); err != nil {
		return err
	}
	if spare {
		m.mu.Lock()
		defer m.mu.Unlock()
		h.problem = nil
		return nil
	}

	j.appending.Lock()
	defer j.appending.Unlock()
	j.committing.Lock()
	defer j.committing.Unlock()
	j.active = nil
	for _, s := range j.sortedSegments() {
		j.seal(s)
	}
	if err := cmp.Or(j.copySegments(h, copied), j.prune(h, true), j.copyLog(h)); err != nil {
		return err
	}
	j.log.close() // The next record starts a segment, on all copies.
	m.mu.Lock()
	m.copies, h.problem, h.epoch = append(slices.Clone(m.copies), h), nil, epoch{}
	m.undeclared, m.confirming = true, true
	m.mu.Unlock()
	j.cfg.Logger.Info("a hot disk has the journal again", "disk", h.dir.Path())
	return m.declare()
}

// prune empties a joining disk's journal, but may keep the data segments that are
// in use: until they are replaced, they may have the only intact copy of a chunk.
func (j *Journal) prune(h *hotDisk, keepSegments bool) error {
	keep := map[string]bool{}
	for _, s := range j.sortedSegments() {
		keep[s.name()] = keepSegments
	}
	names, err := h.dir.List(journalDir)
	for _, name := range names {
		if name = journalDir + "/" + name; !keep[name] {
			err = errors.Join(err, h.dir.RemoveAll(name))
		}
	}
	return err
}

// copySegments copies the sealed data segments that are not in done, and adds them to it.
func (j *Journal) copySegments(h *hotDisk, done map[uint64]bool) error {
	// Only a segment that was sealed before its chunks were listed has no others.
	todo := slices.DeleteFunc(j.sortedSegments(), func(s *segment) bool { return done[s.number] || !s.sealed.Load() })
	chunks := j.chunksBySegment(nil)
	for _, s := range todo {
		if j.closed.Load() {
			return errClosed
		}
		if err := j.rewriteSegment(h, s, chunks[s]); err != nil {
			return err
		}
		done[s.number] = true
	}
	return nil
}

// rewriteSegment writes a sealed segment on one disk, from whichever copy has
// each of its pending chunks intact. What is dead or lost becomes zeros.
func (j *Journal) rewriteSegment(h *hotDisk, s *segment, chunks []chunk) error {
	slices.SortFunc(chunks, func(a, b chunk) int { return cmp.Compare(a.offset, b.offset) })
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	err := disk.WriteFile(h.dir, s.name(), func(w io.Writer) error {
		var at int64
		for _, c := range chunks {
			stored, err := j.readChunk(c, buf)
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
	j.locked(func() { freed = j.segments[s.number] == nil })
	if freed {
		return disk.Discard(h.dir, s.name())
	}
	return err
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// copyLog writes the log on a disk that has none.
func (j *Journal) copyLog(h *hotDisk) error {
	for _, span := range j.logSpans() {
		var content []byte
		if span.first > j.chain.Head().Cut {
			read, err := j.readLog(span.first, span.end)
			if err != nil {
				return err
			}
			content = read.content
		}
		if err := disk.WriteBytes(h.dir, logName(span.first), content); err != nil {
			return err
		}
	}
	return nil
}
