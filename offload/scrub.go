package offload

import (
	"context"
	"errors"
	"slices"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
	"torpor/spindown"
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

// Scrub verifies and repairs the journal, the catalogue, the packs and the
// parity. If an earlier call did not finish, it does what that one left.
func (j *Journal) Scrub(ctx context.Context) (ScrubReport, error) {
	// The request comes first, so that Run carries on with it after a restart.
	if err := j.pool.RequestScrub(ctx); err != nil {
		return ScrubReport{}, err
	}
	j.locked(func() { j.scrubRequests++ })
	defer j.locked(func() { j.scrubRequests-- })
	if err := j.pool.Recheck(ctx, spindown.Reason{Cause: spindown.CauseScrub}); err != nil {
		return ScrubReport{}, err
	}
	return j.scrub(ctx, true)
}

func (j *Journal) scrub(ctx context.Context, requested bool) (report ScrubReport, err error) {
	if err := j.scrubbing.Acquire(ctx, 1); err != nil {
		return report, err
	}
	defer j.scrubbing.Release(1)
	if err := j.scrubJournal(ctx, &report); err != nil {
		return report, err
	}
	findings, err := j.pool.Scrub(ctx, j.cfg.ScrubPeriod, requested, report.Damage)
	report.Checked, report.Damage = report.Checked+findings.Checked, findings.Damage
	if err != nil {
		return report, err
	}
	if err := j.pool.Mend(ctx); ctx.Err() != nil { // What it cannot mend is among the findings.
		return report, err
	}
	census, err := j.census(ctx, spindown.Reason{Cause: spindown.CauseScrub, Priority: spindown.Background})
	if errors.Is(err, pool.ErrStopped) { // The losses of a failed pool matter most.
		census, err = j.readCensus(j.openCensus())
	}
	if err != nil {
		return report, err
	}
	defer census.Contents.Close()
	lost, err := findings.Losses(census)
	report.Lost = append(report.Lost, lost...)
	for _, d := range j.Status().Disks {
		if d.Health == pool.HealthMissing || d.Health == pool.HealthFailed {
			report.Skipped = append(report.Skipped, d.Path)
		}
	}
	return report, err
}

// scrubJournal checks every copy of the hot disks' files, and wakes no disk.
func (j *Journal) scrubJournal(ctx context.Context, report *ScrubReport) error {
	j.admitting.Lock()
	defer j.admitting.Unlock()
	for _, h := range j.mirror.all() {
		if _, err := disk.RereadLabel(h.dir); errors.Is(err, disk.ErrDamaged) {
			j.noteDamage(report, h, disk.LabelFile, false)
		}
	}
	j.sealActive()
	segments := slices.DeleteFunc(j.sortedSegments(), func(s *segment) bool { return !s.sealed.Load() })
	chunks := j.chunksBySegment(nil)
	for _, s := range segments {
		if err := errors.Join(ctx.Err(), j.scrubSegment(s, chunks[s], report)); err != nil {
			return err
		}
	}
	j.locked(func() {
		for id := range j.lost {
			report.Lost = append(report.Lost, pool.Piece{Blob: id, Length: wholeBlob})
		}
	})
	j.index.RLock()
	if home := j.index.home.Load(); !j.index.broken.Load() && j.indexFailed(j.index.Verify()) != nil {
		j.noteDamage(report, home, catalogue.IndexDir, true)
	}
	j.index.RUnlock()
	return j.scrubLog(report)
}

// noteDamage takes a nil disk for the index while that is in memory.
func (j *Journal) noteDamage(report *ScrubReport, h *hotDisk, name string, repaired bool) {
	file := pool.DamagedFile{Name: name, Repaired: repaired}
	if h != nil {
		file.Disk = h.dir.Path()
	}
	report.Note(j.cfg.Logger, file)
}

// wholeBlob is a length past the end of any blob.
const wholeBlob = 1 << 62

func (j *Journal) scrubSegment(s *segment, chunks []chunk, report *ScrubReport) error {
	buf := getChunkBuffer()
	defer putChunkBuffer(buf)
	damaged := map[*hotDisk]bool{}
	for _, c := range chunks {
		var failed []*hotDisk
		for _, h := range j.mirror.current() {
			if j.readChunkFrom(h, c, buf[:chunkHeaderSize+c.length]) != nil {
				failed = append(failed, h)
			}
			report.Checked += c.length
		}
		if now, _ := j.stretch(c.blob.id, c.start(), 1); len(failed) == 0 || now.segment != s {
			continue
		}
		if _, err := j.readChunk(c, buf); isGone(err, true) {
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
	err := j.mirror.run(true, func(h *hotDisk) error {
		if !damaged[h] {
			return nil
		}
		return j.rewriteSegment(h, s, chunks)
	})
	for _, h := range j.mirror.all() {
		if damaged[h] { // A copy that refused the repair has been ejected.
			j.noteDamage(report, h, s.name(), err == nil && slices.Contains(j.mirror.current(), h))
		}
	}
	return err
}

func (j *Journal) scrubLog(report *ScrubReport) error {
	j.checkpointing.Lock()
	defer j.checkpointing.Unlock()
	// A segment can be replaced only once it takes no more records.
	j.committing.Lock()
	err := j.rollLog()
	spans := j.logSpans()
	j.committing.Unlock()
	if err != nil {
		return err
	}
	for _, span := range spans {
		if span.first <= j.chain.Head().Cut || span.first == span.end {
			continue
		}
		read, err := j.readLog(span.first, span.end)
		if err == nil {
			err = j.levelLog(span.first, read, false)
		}
		if err != nil {
			return err
		}
		for h, intact := range read.intact {
			if report.Checked += int64(len(read.content)); !intact {
				j.noteDamage(report, h, logName(span.first), slices.Contains(j.mirror.current(), h))
			}
		}
	}
	return nil
}
