package pool

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/spindown"
)

// scrubKey holds the time of the last scrub that a user asked for. It is
// unfinished while any stripe was last verified before that.
const scrubKey = "v"

// Findings is what a scrub has seen.
type Findings struct {
	// Checked is the bytes read.
	Checked int64
	Damage
	// lost has, for each pack, the offsets of the blocks that are beyond repair, in order.
	lost map[disk.ID][]int64
}

// RequestScrub makes every stripe due, unless an earlier request is unfinished.
// The request outlasts a restart.
func (p *Pool) RequestScrub(ctx context.Context) error {
	return p.change(ctx, spindown.Reason{}, func(*session) error {
		var unfinished bool
		now := time.Now()
		since := now.Unix()
		p.locked(func() {
			for _, st := range p.stripes() {
				verified := believed(now, st.Verified)
				unfinished, since = unfinished || verified > 0 && verified < believed(now, p.scrubSince), max(since, verified+1)
			}
			p.renewHope()
		})
		if unfinished {
			return nil
		}
		err := p.cfg.Log.Commit([]catalogue.Change{{Key: []byte(scrubKey), Value: catalogue.Marshal(since)}})
		if err == nil {
			p.locked(func() { p.scrubSince = since })
		}
		return err
	})
}

// believed returns a stored time in Unix seconds, or 0 if it lies in the future.
func believed(now time.Time, stamp int64) int64 {
	if clock.InFuture(now, time.Unix(stamp, 0)) {
		return 0
	}
	return stamp
}

// verifiedNow is the time to give a stripe that is known to be intact.
func (p *Pool) verifiedNow() int64 {
	now := time.Now()
	return max(now.Unix(), believed(now, p.scrubSince))
}

// ScrubRule says when a stripe is scrubbed. MayWake and GoodTime are the power policy's answers.
type ScrubRule struct {
	Period            time.Duration
	MayWake, GoodTime bool
}

// Due takes the time since a stripe was verified, and the longest such time in its gear. The
// stripe is due if a third of the period has passed and its disks spin anyway; or if
// half has, and the oldest stripe's time is so nearly up that the disks must wake.
func (r ScrubRule) Due(age, oldest time.Duration, spinning bool) bool {
	// The scheduler's hour is taken if it comes in time, and quiet hours yield only at the last.
	deadline := 0.95
	if r.MayWake {
		if deadline = 0.85; r.GoodTime {
			deadline = 0.8
		}
	}
	return spinning && age >= r.Period/3 || age >= r.Period/2 && oldest.Seconds() >= deadline*r.Period.Seconds()
}

// dueStripes lists what a user or the ScrubRule wants scrubbed now, oldest first.
func (p *Pool) dueStripes(period time.Duration, requested bool) (due []*stripe) {
	rule := ScrubRule{period, p.MayWakeGear(), p.cfg.Gate.GoodTime()}
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	age := func(st *stripe) time.Duration {
		return time.Duration(now.Unix()-believed(now, st.Verified)) * time.Second
	}
	for _, g := range p.gears {
		asleep := filter(g.members, func(m *member) bool { return m.readable() && !p.spinning(m) })
		if !requested && !p.mayBeDue(g, rule, asleep, now) {
			continue
		}
		oldest := g.longestUnverified(now)
		for _, st := range g.stripes {
			spinning := all(asleep, func(m *member) bool { return !st.has(m.shard) })
			if st.Verified < believed(now, p.scrubSince) || requested && st.Damaged || rule.Due(age(st), oldest, spinning) {
				due = append(due, st)
			}
		}
	}
	slices.SortStableFunc(due, func(a, b *stripe) int { return cmp.Compare(a.Verified, b.Verified) })
	return due
}

// ScrubDue reports whether Scrub has anything to do.
func (p *Pool) ScrubDue(period time.Duration) bool { return len(p.dueStripes(period, false)) > 0 }

// Scrub verifies and repairs the stripes that are due, so that each is verified
// once a period, and then the catalogue. With requested it looks again at known
// damage, and at every disk's label and catalogue. It adds to the damage that is known.
func (p *Pool) Scrub(ctx context.Context, period time.Duration, requested bool, known Damage) (Findings, error) {
	findings := Findings{Damage: known, lost: map[disk.ID][]int64{}}
	due := p.dueStripes(period, requested)
	job := Job{Kind: "scrub"}
	for _, st := range due {
		job.Total += st.weight()
	}
	advance, end := p.track(job)
	defer end()
	why := background(spindown.CauseScrub, "")
	var errs failures
	if requested {
		errs.add(p.change(ctx, why, func(s *session) error { return s.scrubLabels(&findings, true) }))
	}
	// The catalogue comes before the stripes, since a repair cannot be published from a damaged one.
	errs.add(p.change(ctx, why, func(s *session) error { return s.scrubCatalogue(&findings, requested) }))
	for _, st := range due {
		errs.add(p.change(ctx, why, func(s *session) error { return s.scrubStripe(st.Gear, st.number, &findings) }))
		advance(st.weight())
	}
	if !requested { // Disks that were asleep before spin now.
		errs.add(p.change(ctx, why, func(s *session) error { return s.scrubLabels(&findings, false) }))
		errs.add(p.change(ctx, why, func(s *session) error { return s.scrubCatalogue(&findings, false) }))
	}
	return findings, cmp.Or(ctx.Err(), errors.Join(errs...))
}

func (s *session) scrubStripe(gear int, number uint64, findings *Findings) error {
	p := s.p
	current := func() (st *stripe) {
		p.locked(func() { st = p.gears[gear-1].stripe(number) })
		return st
	}
	st := current()
	if st == nil {
		return nil
	}
	verdict, err := s.verify(st)
	if err != nil {
		return err
	}
	findings.Checked += verdict.checked
	for _, sh := range slices.Concat(verdict.damaged, verdict.wrong) {
		ref := shardRef{gear, number, sh}
		file := DamagedFile{Name: st.fileName(sh)}
		p.locked(func() { file.Disk = p.gearOf(st).member(sh).path() })
		err := s.repair(ref, slices.Contains(verdict.wrong, sh))
		file.Repaired = err == nil
		if s.ctx.Err() == nil || file.Repaired { // An interrupted repair is tried again.
			findings.Note(p.cfg.Logger, file)
		}
		if err != nil && !errors.Is(err, ErrUnreadable) && !isDiskError(err) {
			return err
		}
	}
	next := current().clone()
	next.Damaged = false
	for _, column := range verdict.unread {
		blocks, err := s.lostBlocks(next, column)
		if err != nil {
			return err
		}
		if len(blocks) > 0 {
			findings.lost[next.pack(column).ID], next.Damaged = blocks, true
		}
	}
	p.locked(func() {
		// What is lost for want of a disk may come back with it.
		next.Damaged = next.Damaged && all(p.gearOf(next).members, (*member).readable)
		next.Verified = p.verifiedNow()
	})
	return s.commitStripe(current(), next, nil)
}

// scrubCatalogue repairs the copies of the catalogue from each other: on the hot
// disks, and on every cold disk or on those that spin. It checks their shares too.
func (s *session) scrubCatalogue(findings *Findings, everywhere bool) error {
	p := s.p
	var members []*member
	p.locked(func() {
		members = filter(p.members(), func(m *member) bool { return m.writable() && (everywhere || p.spinning(m)) })
	})
	s.wake(members...)
	members = filter(members, func(m *member) bool { return s.held[m].err == nil })
	chain, sources := p.cfg.Log.Catalogue()
	hot := len(sources)
	for _, m := range members {
		sources = append(sources, s.held[m].dir)
	}
	for i, dir := range sources {
		repaired, err := chain.Repair(dir, sources, i < hot)
		for _, name := range repaired {
			findings.Note(p.cfg.Logger, DamagedFile{dir.Path(), name, true})
		}
		if err == nil && i >= hot {
			var mended bool
			if mended, err = s.mendShare(members[i-hot], dir); mended {
				findings.Note(p.cfg.Logger, DamagedFile{dir.Path(), shareFile, true})
			}
		}
		if err == nil && i >= hot && everywhere {
			err = s.noteGarbage(members[i-hot])
		}
		switch {
		case err == nil:
		case i < hot || errors.Is(err, ErrStopped) || errors.As(err, new(catalogue.SourceError)):
			return err
		default:
			_ = s.writeFailed(members[i-hot], err) // The status shows it.
		}
	}
	return s.ctx.Err()
}

// Losses returns the pieces of live blobs that cannot be read: those in blocks
// that a scrub found beyond repair, and those that no pack holds.
func (f Findings) Losses(liveSet LiveSet) ([]Piece, error) {
	var lost []Piece
	cursor := liveSet.Contents.Cursor()
	err := liveSet.eachBlob(func(id BlobID, size int64) error {
		var covered int64
		gap := func(end int64) {
			if end = min(end, size); end > covered {
				lost = append(lost, Piece{Blob: id, Offset: covered, Length: end - covered})
			}
		}
		err := eachLocation(locationsOf(cursor, id), func(l location) error {
			gap(l.start())
			covered, lost = max(covered, l.end), f.appendLost(lost, l)
			return nil
		})
		gap(size)
		return err
	})
	if err != nil {
		return nil, err
	}
	referred, cursor := liveSet.references(), liveSet.Contents.Cursor()
	for _, id := range slices.SortedFunc(maps.Keys(liveSet.Held), compareBlobs) {
		has, err := referred.has(id)
		if err == nil && !has {
			err = eachLocation(locationsOf(cursor, id), func(l location) error {
				lost = f.appendLost(lost, l)
				return nil
			})
		}
		if err != nil {
			return nil, err
		}
	}
	return lost, nil
}

// appendLost appends the parts of a location that lie in blocks beyond repair.
func (f Findings) appendLost(lost []Piece, l location) []Piece {
	for _, block := range f.lost[l.Pack] {
		shift := l.start() - l.At
		if part := l.within(disk.ContentSize(block)+shift, disk.ContentSize(block+disk.BlockSize)+shift); part.Length > 0 {
			lost = append(lost, Piece{Blob: l.blob, Offset: part.start(), Length: part.Length})
		}
	}
	return lost
}
