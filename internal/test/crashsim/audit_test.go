package crashsim

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"torpor/internal/disk"
	"torpor/internal/store"
	"torpor/offload"
)

// audit asks what would be left if the power failed now and disks died with it.
// It works on clones, so the run goes on unharmed.
func (s *sim) audit() {
	if s.chance(2) {
		s.auditCopies()
	} else {
		s.auditRecovery()
	}
}

// auditCopies checks promise 1 on each copy of the journal alone, and promise 3 with it.
func (s *sim) auditCopies() {
	for _, only := range s.copies() {
		b, gone := s.aftermath()
		b.keepHot(only)
		s.tally["audit of a copy"]++
		s.must(fmt.Sprintf("%s alone, without %v", only.Path(), gone), s.inspect(b, s.allowed()))
	}
}

// keepHot unmounts all hot disks but one.
func (b *box) keepHot(only *drive) {
	for _, d := range b.hot() {
		if d.Path() != only.Path() {
			d.Unmount()
			d.unmounted = true
		}
	}
}

// auditRecovery checks promise 4.
func (s *sim) auditRecovery() {
	b, gone := s.aftermath()
	for _, d := range b.hot() {
		d.Wipe()
		d.unmounted = false
	}
	// A gear that is gaining or losing a disk may look as if it had lost one too many.
	_, err := offload.Recover(s.ctx, s.config(b, nil), s.unfinished != nil, nil)
	if err == nil {
		err = s.inspect(b, s.history)
	}
	s.tally["audit of recovery"]++
	s.must(fmt.Sprintf("recovery without %v", gone), err)
}

func (b *box) clone() box {
	c := box{parity: b.parity}
	for _, d := range b.drives {
		twin := *d
		twin.Disk = d.Clone()
		c.drives = append(c.drives, &twin)
	}
	return c
}

// aftermath clones the box, cuts its power, and mostly takes from each gear as many disks as it must survive.
func (s *sim) aftermath() (b box, gone []string) {
	b = s.clone()
	for _, d := range b.drives {
		d.Crash(s.rng)
	}
	cruel := !s.chance(4)
	for _, i := range s.rng.Perm(len(b.drives)) {
		if d := b.drives[i]; d.gear > 0 && (d.dead || cruel && b.canLose(d)) {
			d.Unmount()
			d.weak, d.unmounted, gone = true, true, append(gone, d.Path())
		}
	}
	return b, gone
}

// inspect starts a server on clones, and reads everything.
func (s *sim) inspect(b box, allowed []state) error {
	j, err := offload.Open(s.ctx, s.config(b, nil))
	if err != nil {
		return err
	}
	defer j.Close()
	db := store.New(j)
	if err := s.loadKey(j, b); err != nil {
		return err
	}
	if err := db.FinishRestores(s.ctx); err != nil {
		return err
	}
	seen, err := s.identify(db, allowed)
	if err == nil {
		err = s.inspectParts(db, seen)
	}
	for _, d := range b.drives {
		if names, _ := d.List("."); d.unmounted && len(names) > 0 {
			return fmt.Errorf("%v is under the bare mount point %s", names, d.Path())
		}
	}
	return err
}

// loadKey gives a server the saved master key, but only where the promises allow it to have lost its own:
// one cold disk alone gives away no secret.
func (s *sim) loadKey(j *offload.Journal, b box) error {
	switch sound := b.where(func(d *drive) bool { return d.role != disk.Hot && !d.weak }); {
	case j.MasterKey() != nil:
		return nil
	case len(sound) > 2, len(sound) > 1 && s.unfinished == nil: // A disk that is being added has no share yet.
		return fmt.Errorf("the master key is lost, with %d sound cold disks", len(sound))
	}
	s.tally["saved master key"]++
	return j.LoadMasterKey(s.masterKey)
}

// inspectParts reads a part of each upload, which takes completing it.
func (s *sim) inspectParts(db *store.Store, st state) error {
	for _, upload := range st.names(uploadKind) {
		last, ok := pick(s.rng, st.parts(upload))
		if !ok {
			continue
		}
		parts, want := st.completion(last)
		if err := complete(db, parts); err != nil {
			return err
		}
		got, err := readVersion(s.ctx, db, store.ObjectRef{Bucket: last.bucket, Key: last.key})
		if err != nil {
			return fmt.Errorf("%v: %w", last, err)
		}
		if !bytes.Equal(got.data, want.data) {
			return fmt.Errorf("%v has wrong bytes", last)
		}
	}
	return nil
}

// checkLeaks ends a run. With everything deleted, the disks must hold no data.
func (s *sim) checkLeaks() {
	s.note("the end")
	for len(s.readers) > 0 {
		s.finishReader()
	}
	s.heal()
	// Stray files wait for the next start. Nothing but time ends a compliance lock.
	retained := slices.ContainsFunc(s.state.names(objectKind), func(n name) bool { return s.state[n].retained(true) })
	if (s.littered || retained) && s.failure == nil {
		s.calm = true
		s.restartAfter(longestRetention)
		s.heal()
	}
	if s.failure != nil {
		return
	}
	s.settle("at the end")
	for len(s.state) > 0 && s.failure == nil {
		s.emptyBucket()
		s.removeSnapshot()
		s.deleteBucket()
		s.removeKey()
	}
	// A disk is swept when it is next up, and the scrub wakes them all.
	_, err := s.journal.Compact(s.ctx)
	if !s.must("the last compaction", err) || !s.must("the last scrub", s.scrubOnce()) {
		return
	}
	if status := s.journal.Status(); status.Stored != 0 || status.JournalUsed != 0 {
		s.failf("an empty pool counts %d bytes, and its journal %d", status.Stored, status.JournalUsed)
	}
	for _, d := range s.drives {
		left := slices.DeleteFunc(files(d, "packs", "parity", "journal", "catalogue"), func(name string) bool {
			return strings.HasSuffix(name, ".log") || strings.HasSuffix(name, ".cat")
		})
		if len(left) > 0 {
			s.failf("an empty pool has %v on %s", left, d.Path())
		}
	}
}
