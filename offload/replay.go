package offload

import (
	"cmp"
	"fmt"
	"slices"

	"torpor/internal/catalogue"
	"torpor/pool"
)

// replay rebuilds the ledger from the log, makes the copies of the log equal, and brings up the index.
func (j *Journal) replay() error {
	if err := j.findSegments(); err != nil {
		return err
	}
	firsts, err := j.mirror.list(logExtension)
	if err != nil {
		return err
	}
	head := j.chain.Head()
	start := slices.Index(firsts, head.Cut+1)
	if start < 0 {
		return errLogDamaged(head.Cut + 1)
	}
	for _, first := range firsts[:start] {
		// These are deleted once the cold disks have the catalogue, so it may be that they don't.
		j.logSegments = append(j.logSegments, logSegment{first: first, namespace: 1, oldest: head.Time})
	}
	for i, first := range firsts[start:] {
		end := uint64(openEnd)
		if next := start + i + 1; next < len(firsts) {
			end = firsts[next]
		}
		if err := j.replaySegment(first, end); err != nil {
			return err
		}
	}
	if j.log.last < head.Sequence {
		return errLogDamaged(j.log.last + 1)
	}
	if err := j.rollLog(); err != nil {
		return err
	}
	for _, s := range j.sortedSegments() {
		j.retire(s)
	}
	j.deleteRetired()
	return j.openIndex()
}

func (j *Journal) replaySegment(first, end uint64) error {
	read, err := j.readLog(first, end)
	if err != nil {
		return err
	}
	// The last segment is written anew even where it reads well: its last record
	// may be only in the page cache, after a kill or a failed sync.
	if err := j.levelLog(first, read, end == openEnd); err != nil {
		return err
	}
	j.beginLogSegment(first)
	for _, r := range read.records {
		changes, err := catalogue.ParseChanges(r.payload)
		if err == nil {
			err = j.observe(r, changes)
		}
		if err != nil {
			return fmt.Errorf("journal record %d: %w", r.sequence, err)
		}
	}
	j.log.last = first + uint64(len(read.records)) - 1
	return nil
}

// levelSegments gives each copy the chunks that it lacks, as an image made while the
// server ran does. A segment only grows, so a copy that has its last chunk has the others.
func (j *Journal) levelSegments() error {
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	chunks := j.chunksBySegment(nil)
	var report ScrubReport
	for _, s := range j.sortedSegments() {
		last := slices.MaxFunc(chunks[s], func(a, b chunk) int { return cmp.Compare(a.offset, b.offset) })
		lacks := func(h *hotDisk) bool { return j.readChunkFrom(h, last, buf[:chunkHeaderSize+last.length]) != nil }
		if copies := j.mirror.current(); len(copies) > 1 && slices.ContainsFunc(copies, lacks) {
			j.cfg.Logger.Warn("a hot disk lacks part of the journal, which is copied to it", "file", s.name())
			_ = j.scrubSegment(s, chunks[s], &report) // The mirror takes note.
		}
	}
	return j.releaseReclaimed(report.Lost)
}

// releaseReclaimed lets go of the unreadable chunks that the pool has. An image
// can bring back the beginning of a segment that has been reclaimed since.
func (j *Journal) releaseReclaimed(unreadable []pool.Piece) error {
	for _, piece := range unreadable {
		missing, err := j.pool.Missing([]pool.Piece{piece})
		if err != nil {
			return err
		}
		if len(missing) == 0 {
			j.locked(func() { j.releaseChunk(j.blobs[piece.Blob], int(piece.Offset/pool.ChunkSize)) })
		}
	}
	j.deleteRetired()
	return nil
}

// findSegments enters the data segments that are on the disks in the ledger.
func (j *Journal) findSegments() error {
	numbers, err := j.mirror.list(dataExtension)
	for _, number := range numbers {
		s := &segment{number: number}
		for _, dir := range j.mirror.dirs() {
			if f, err := dir.Open(s.name()); err == nil {
				size, _ := f.Size()
				s.size = max(s.size, size)
				_ = f.Close()
			}
		}
		j.segments[number], j.lastSegment, j.used = s, number, j.used+s.size
	}
	return err
}
