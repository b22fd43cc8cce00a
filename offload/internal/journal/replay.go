package journal

import (
	"cmp"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// replay rebuilds the ledger from the log, makes the copies of the log equal, and brings up the index.
func (j *Journal) replay() error {
	chain, err := catalogue.Newest(j.Mirror.Dirs())
	if err != nil {
		return fmt.Errorf("the hot disks' catalogue is unusable: %w; copy the file from a cold disk that has it, or run \"torpor recover\" with empty hot disks", err)
	}
	head := chain.Head()
	j.Checkpoints.chain.Store(&chain)
	j.Checkpoints.SafeCut.Store(head.Cut)
	j.Ledger.chainSize = chain.Size()
	if err := j.Checkpoints.levelCatalogue(chain); err != nil {
		return err
	}
	if err := j.Segments.findSegments(); err != nil {
		return err
	}
	firsts, err := j.Mirror.List(logExtension)
	if err != nil {
		return err
	}
	start := slices.Index(firsts, head.Cut+1)
	if start < 0 {
		return errLogDamaged(head.Cut + 1)
	}
	for _, first := range firsts[:start] {
		// These are deleted once the cold disks have the catalogue, so it may be that they don't.
		j.Ledger.logSegments = append(j.Ledger.logSegments, logSegment{first: first, namespace: 1, oldest: head.Time})
	}
	for i, first := range firsts[start:] {
		end := uint64(openEnd)
		if next := start + i + 1; next < len(firsts) {
			end = firsts[next]
		}
		if err := j.Log.replaySegment(first, end); err != nil {
			return err
		}
	}
	if j.Log.last < head.Sequence {
		return errLogDamaged(j.Log.last + 1)
	}
	if err := j.Log.rollLog(); err != nil {
		return err
	}
	for _, s := range j.Ledger.sortedSegments() {
		j.Ledger.retire(s)
	}
	j.Segments.DeleteRetired()
	return j.Index.openIndex()
}

func (l *Log) replaySegment(first, end uint64) error {
	read, err := l.readLog(first, end)
	if err != nil {
		return err
	}
	// The last segment is written anew even where it reads well: its last record
	// may be only in the page cache, after a kill or a failed sync.
	if err := l.levelLog(first, read, end == openEnd); err != nil {
		return err
	}
	l.Ledger.beginLogSegment(first)
	for _, r := range read.records {
		changes, err := catalogue.ParseChanges(r.payload)
		if err == nil {
			err = l.Ledger.observe(r, changes)
		}
		if err != nil {
			return fmt.Errorf("journal record %d: %w", r.sequence, err)
		}
	}
	l.last = first + uint64(len(read.records)) - 1
	return nil
}

// levelSegments gives each copy the chunks that it lacks, as an image made while the
// server ran does. A segment only grows, so a copy that has its last chunk has the others.
func (cs *Copies) levelSegments() error {
	buf := GetChunkBuffer()
	defer PutChunkBuffer(buf)
	chunks := cs.Ledger.chunksBySegment(nil)
	var report ScrubReport
	for _, s := range cs.Ledger.sortedSegments() {
		last := slices.MaxFunc(chunks[s], func(a, b Chunk) int { return cmp.Compare(a.offset, b.offset) })
		lacks := func(h *mirror.Disk) bool {
			return cs.segments.readChunkFrom(h, last, buf[:ChunkHeaderSize+last.length]) != nil
		}
		if copies := cs.Mirror.Current(); len(copies) > 1 && slices.ContainsFunc(copies, lacks) {
			cs.cfg.Logger.Warn("a hot disk lacks part of the journal, which is copied to it", "file", s.name())
			_ = cs.scrubSegment(s, chunks[s], &report) // The mirror takes note.
		}
	}
	return cs.releaseReclaimed(report.Lost)
}

// releaseReclaimed lets go of the unreadable chunks that the pool has. An image
// can bring back the beginning of a segment that has been reclaimed since.
func (cs *Copies) releaseReclaimed(unreadable []pool.Piece) error {
	for _, piece := range unreadable {
		missing, err := cs.pool.Missing([]pool.Piece{piece})
		if err != nil {
			return err
		}
		if len(missing) == 0 {
			cs.Ledger.locked(func() { cs.Ledger.releaseChunk(cs.Ledger.blobs[piece.Blob], int(piece.Offset/pool.ChunkSize)) })
		}
	}
	cs.segments.DeleteRetired()
	return nil
}

// findSegments enters the data segments that are on the disks in the ledger.
func (ss *Segments) findSegments() error {
	numbers, err := ss.Mirror.List(dataExtension)
	for _, number := range numbers {
		s := &segment{number: number}
		for _, dir := range ss.Mirror.Dirs() {
			if f, err := dir.Open(s.name()); err == nil {
				size, _ := f.Size()
				s.size = max(s.size, size)
				_ = f.Close()
			}
		}
		ss.Ledger.segments[number], ss.Ledger.lastSegment, ss.Ledger.used = s, number, ss.Ledger.used+s.size
	}
	return err
}
