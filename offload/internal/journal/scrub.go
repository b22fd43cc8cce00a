package journal

import (
	"context"
	"errors"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/offload/internal/mirror"
	"torpor/pool"
)

// ScrubReport is what a scrub found.
type ScrubReport struct {
	// Checked is the bytes read.
	Checked int64
	pool.Damage
	// Lost is the ranges of live blobs that are beyond repair.
	Lost []pool.Piece
	// Skipped has the paths of the disks that are out of service.
	Skipped []string
}

// Scrub checks every copy of the hot disks' files, and wakes no disk.
func (cs *Copies) Scrub(ctx context.Context, report *ScrubReport) error {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for _, h := range cs.Mirror.All() {
		if _, err := disk.RereadLabel(h.Dir); errors.Is(err, disk.ErrDamaged) {
			cs.noteDamage(report, h, disk.LabelFile, false)
		}
	}
	cs.segments.SealActive()
	segments := slices.DeleteFunc(cs.Ledger.sortedSegments(), func(s *segment) bool { return !s.sealed.Load() })
	chunks := cs.Ledger.chunksBySegment(nil)
	for _, s := range segments {
		if err := errors.Join(ctx.Err(), cs.scrubSegment(s, chunks[s], report)); err != nil {
			return err
		}
	}
	cs.Ledger.locked(func() {
		for id := range cs.Ledger.lost {
			report.Lost = append(report.Lost, pool.Piece{Blob: id, Length: wholeBlob})
		}
	})
	cs.index.mu.RLock()
	if home := cs.index.home.Load(); !cs.index.broken.Load() && cs.index.indexFailed(cs.index.db.Verify()) != nil {
		cs.noteDamage(report, home, catalogue.IndexDir, true)
	}
	cs.index.mu.RUnlock()
	return cs.scrubLog(report)
}

// noteDamage takes a nil disk for the index while that is in memory.
func (cs *Copies) noteDamage(report *ScrubReport, h *mirror.Disk, name string, repaired bool) {
	file := pool.DamagedFile{Name: name, Repaired: repaired}
	if h != nil {
		file.Disk = h.Dir.Path()
	}
	report.Note(cs.cfg.Logger, file)
}

// wholeBlob is a length past the end of any blob.
const wholeBlob = 1 << 62

func (cs *Copies) scrubSegment(s *segment, chunks []Chunk, report *ScrubReport) error {
	buf := GetChunkBuffer()
	defer PutChunkBuffer(buf)
	damaged := map[*mirror.Disk]bool{}
	for _, c := range chunks {
		var failed []*mirror.Disk
		for _, h := range cs.Mirror.Current() {
			if cs.segments.readChunkFrom(h, c, buf[:ChunkHeaderSize+c.length]) != nil {
				failed = append(failed, h)
			}
			report.Checked += c.length
		}
		if now, _ := cs.Ledger.Stretch(c.blob.id, c.start(), 1); len(failed) == 0 || now.segment != s {
			continue
		}
		if _, err := cs.segments.readChunk(c, buf); isGone(err, true) {
			report.Lost = append(report.Lost, pool.Piece{Blob: c.blob.id, Offset: c.start(), Length: c.length})
			continue
		}
		for _, h := range failed {
			damaged[h] = true
		}
	}
	if len(damaged) == 0 {
		return nil
	}
	err := cs.Mirror.Run(true, func(h *mirror.Disk) error {
		if !damaged[h] {
			return nil
		}
		return cs.segments.rewriteSegment(h, s, chunks)
	})
	for _, h := range cs.Mirror.All() {
		if damaged[h] { // A copy that refused the repair has been ejected.
			cs.noteDamage(report, h, s.name(), err == nil && slices.Contains(cs.Mirror.Current(), h))
		}
	}
	return err
}

func (cs *Copies) scrubLog(report *ScrubReport) error {
	cs.checkpoints.mu.Lock()
	defer cs.checkpoints.mu.Unlock()
	// A segment can be replaced only once it takes no more records.
	cs.log.mu.Lock()
	err := cs.log.rollLog()
	spans := cs.log.logSpans()
	cs.log.mu.Unlock()
	if err != nil {
		return err
	}
	for _, span := range spans {
		if span.first <= cs.checkpoints.Chain().Head().Cut || span.first == span.end {
			continue
		}
		read, err := cs.log.readLog(span.first, span.end)
		if err == nil {
			err = cs.log.levelLog(span.first, read, false)
		}
		if err != nil {
			return err
		}
		for h, intact := range read.intact {
			if report.Checked += int64(len(read.content)); !intact {
				cs.noteDamage(report, h, LogName(span.first), slices.Contains(cs.Mirror.Current(), h))
			}
		}
	}
	return nil
}
