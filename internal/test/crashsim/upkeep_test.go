package crashsim

import (
	"errors"
	"slices"
	"time"

	"torpor/internal/disk"
	"torpor/offload"
	"torpor/pool"
)

func (s *sim) flush() {
	err := s.journal.Flush(s.ctx)
	if !s.down && !s.troubled && !s.brimming(err) {
		s.must("a flush of what was admitted", err)
	}
	if s.try("flush", err) && !s.down {
		s.history, s.doubts = []state{s.state}, nil
	}
}

// flushAndCut checks that a power cut brings back no work, which would wake the cold disks.
func (s *sim) flushAndCut() {
	if s.flush(); s.down || s.troubled || s.shape.tight {
		return
	}
	s.crash(powerCut)
	if s.boot(); s.failure == nil && !s.troubled && s.journal.Status().PendingBytes > 0 {
		s.failf("a flush is undone by a power cut")
	}
}

func (s *sim) compact() {
	if slices.ContainsFunc(s.state.names(objectKind), func(n name) bool { return s.state[n].locked(false) }) {
		s.tally["compaction with a locked version"]++
	}
	_, err := s.journal.Compact(s.ctx)
	s.try("compact", err)
}

func (s *sim) scrub() {
	if !s.try("scrub", s.scrubOnce()) || s.down || s.struck > 0 || s.unfinished != nil {
		return
	}
	for _, d := range s.hot() {
		if d.rotten && d.current && !d.crowded && !d.dead && !d.unmounted {
			d.rotten, d.weak = false, false
		}
	}
}

func (s *sim) scrubOnce() error {
	report, err := s.journal.Scrub(s.ctx)
	if !s.down && len(report.Lost) > 0 {
		s.failf("a scrub reports losses: %+v", report.Lost)
	}
	if err == nil && !s.down && !s.troubled && report.Repaired > 0 {
		s.failf("a scrub repaired %d files that no fault had touched", report.Repaired)
	}
	return err
}

func (s *sim) mend() { s.try("mend", s.journal.Mend(s.ctx)) }

// sleep stops disks one at a time, which keeps the order of their syncs fixed.
func (s *sim) sleep() {
	for _, d := range s.gate.Status() {
		if !s.chance(4) {
			s.try("sleep", s.gate.Sleep(s.ctx, d.Path))
		}
	}
}

func (s *sim) restart() { s.restartAfter(0) }

func (s *sim) passDays() { s.restartAfter(time.Duration(1+s.rng.IntN(2)) * day) }

func (s *sim) restartAfter(pause time.Duration) {
	s.stop()
	if s.wait(pause); !s.down {
		s.boot()
	}
}

// recover loses every hot disk, so that the run goes on from what the cold disks hold.
func (s *sim) recover() {
	if s.troubled {
		return
	}
	if s.stop(); s.down {
		return
	}
	for _, d := range s.hot() {
		d.Wipe()
		d.current, d.image = false, nil
	}
	// An attempt that is interrupted leaves its files to the next.
	for done := false; !done && s.failure == nil; {
		s.down = false
		_, err := offload.Recover(s.ctx, s.config(s.box, s), false, nil)
		done = s.try("recover", err) || !s.down && s.must("recover", err)
	}
	for _, d := range s.hot()[:min(len(s.hot()), slices.Max(s.parity)+1)] {
		d.current = true
	}
	s.state, s.doubts = s.history[0], slices.Clone(s.history[1:])
	if s.chance(2) && !s.down {
		s.crash(powerCut)
		s.audit()
	}
	s.boot()
}

// heal ends every fault and does what the manual asks for. The pool must then be whole.
func (s *sim) heal() {
	for _, d := range s.where(func(d *drive) bool { return d.dead || d.unmounted }) {
		s.putBack(d)
	}
	for _, d := range s.drives {
		d.Uncrowd()
	}
	// A disk may show its absence only now, and be taken back in a later pass.
	var err error
	for range 3 {
		if err = s.restore(); s.down {
			return
		}
		if status := s.journal.Status(); err == nil && status.Health != pool.HealthOK {
			err = errors.New("the pool is " + status.Health + ": " + describe(status))
		}
		if err == nil {
			break
		}
	}
	if s.brimming(err) || !s.must("healing", err) {
		return
	}
	s.troubled = false
	for _, d := range s.drives {
		d.weak, d.rotten, d.crowded, d.overflows = false, false, false, d.Overflows()
	}
	s.history, s.doubts = []state{s.state}, nil
}

func (s *sim) restore() error {
	err := errors.Join(s.journal.Mend(s.ctx), s.carryOn())
	for _, d := range s.hot() {
		if healthOf(s.journal.Status(), d) == pool.HealthFailed { // It would be left alone for minutes.
			err = errors.Join(err, s.journal.ReplaceDisk(s.ctx, d.Path(), s.watch(d)))
		}
	}
	if slices.ContainsFunc(s.drives, func(d *drive) bool { return d.rotten }) {
		// The first may only finish one that was interrupted before the rot.
		err = errors.Join(err, s.scrubOnce(), s.scrubOnce())
	}
	return errors.Join(err, s.journal.Flush(s.ctx))
}

func describe(status offload.Status) (text string) {
	for _, warning := range status.Warnings {
		text += warning + "; "
	}
	for _, d := range status.Disks {
		if d.Problem != "" {
			text += d.Path + ": " + d.Problem + "; "
		}
	}
	return text
}

// diskChange is a command that is repeated until it works. The config lists the
// disks of both before and after until then.
type diskChange struct {
	command func() error
	done    func()
}

func (s *sim) begin(change diskChange) {
	s.unfinished = &change
	if !s.try("changing disks", s.carryOn()) || s.down {
		s.troubled = true
	}
}

func (s *sim) carryOn() error {
	if s.unfinished == nil {
		return nil
	}
	err := s.unfinished.command()
	if err == nil && !s.down {
		s.unfinished.done()
		s.unfinished = nil
	}
	return err
}

func (s *sim) uninstall(d *drive) { s.drives = s.where(func(o *drive) bool { return o != d }) }

// replace wipes a disk where it is, or puts a new one beside it.
func (s *sim) replace(old *drive) {
	if old == nil || s.unfinished != nil {
		return
	}
	next, calm := old, !s.troubled
	if s.chance(2) {
		old.Wipe()
		old.dead, old.unmounted, old.image = false, false, nil
	} else {
		next = s.install(old.role, old.gear)
		next.place = old.place
	}
	s.note("%s replaces %s", next.Path(), old.Path())
	s.weaken(old)
	s.weaken(next)
	s.begin(diskChange{
		command: func() error { return s.journal.ReplaceDisk(s.ctx, old.Path(), s.watch(next)) },
		done: func() {
			if next != old {
				s.uninstall(old)
			}
		},
	})
	if calm && s.unfinished == nil && s.struck == 0 {
		next.weak = false
	}
}

func (s *sim) addHot() {
	if s.unfinished == nil && len(s.hot()) < 4 {
		s.add(s.install(disk.Hot, 0))
	}
}

func (s *sim) addCold() {
	role, _ := pick(s.rng, []disk.Role{disk.Data, disk.Parity})
	gear := 1 + s.rng.IntN(len(s.parity))
	if s.unfinished == nil && len(s.gear(gear)) < 7 && (role == disk.Data || s.parity[gear-1] < 3) {
		s.add(s.install(role, gear))
	}
}

func (s *sim) add(d *drive) {
	s.note("%s is added", d.Path())
	s.begin(diskChange{
		command: func() error { return s.journal.AddDisk(s.ctx, s.watch(d), d.role, d.gear) },
		done: func() {
			if d.role == disk.Parity {
				s.parity[d.gear-1]++
			}
		},
	})
}

func (s *sim) removeCold() {
	d, _ := pick(s.rng, s.where(func(d *drive) bool { return d.role == disk.Data }))
	if others := s.where(func(o *drive) bool { return o.role == disk.Data && o.gear == d.gear }); len(others) > 1 && !s.shape.tight {
		s.remove(d)
	}
}

func (s *sim) remove(d *drive) {
	if d == nil || s.unfinished != nil {
		return
	}
	s.note("%s is removed", d.Path())
	if d.role == disk.Hot {
		s.weaken(d)
	}
	s.begin(diskChange{
		command: func() error {
			err := s.journal.RemoveDisk(s.ctx, d.Path())
			if errors.Is(err, pool.ErrRefused) && healthOf(s.journal.Status(), d) == "" {
				return nil // The last attempt got that far.
			}
			return err
		},
		done: func() { s.uninstall(d) },
	})
}
