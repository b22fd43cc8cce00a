package pool

import (
	"errors"
	"log/slog"
	"slices"

	"torpor/internal/disk"
)

// maxNamed bounds the repaired files that a scrub names, and likewise the others. The log has them all.
const maxNamed = 1000

// A DamagedFile is a file that a scrub found damaged or absent. Name is relative to Disk.
type DamagedFile struct {
	Disk, Name string
	Repaired   bool
}

// Damage is the files that a scrub found damaged.
type Damage struct {
	// Repaired counts the files that were written anew, and Unrepaired the rest.
	Repaired, Unrepaired int
	Files                []DamagedFile
}

// Note adds a file, and logs it.
func (d *Damage) Note(log *slog.Logger, f DamagedFile) {
	count := &d.Unrepaired
	if f.Repaired {
		count = &d.Repaired
	}
	if *count++; *count <= maxNamed {
		d.Files = append(d.Files, f)
	}
	log.Warn("a scrub found a damaged file", "disk", f.Disk, "file", f.Name, "repaired", f.Repaired)
}

// scrubLabels reads the labels from the disks themselves: from every one that is in service or has a damaged
// label, or from those of them that spin. It repairs what it can.
func (s *session) scrubLabels(findings *Findings, everywhere bool) error {
	p := s.p
	var slots []*slot
	p.locked(func() {
		slots = filter(p.slots, func(at *slot) bool {
			return at.member != nil && (at.problem == nil || errors.Is(at.problem, disk.ErrDamaged)) && (everywhere || p.cfg.Gate.Spinning(at.path))
		})
	})
	return errors.Join(disk.Each(s.serial(), slots, func(at *slot) error { return s.scrubLabel(at, findings) })...)
}

func (s *session) scrubLabel(at *slot, findings *Findings) error {
	p := s.p
	lease, err := p.cfg.Gate.Acquire(s.ctx, at.path, s.why)
	if err != nil {
		return err
	}
	defer lease.Release()
	dir, err := lease.Pin()
	if err != nil {
		p.identify(s.ctx, s.why, at, lease)
		return nil //nolint:nilerr // The slot has the reason.
	}
	label, err := disk.RereadLabel(dir)
	var m *member
	p.locked(func() {
		p.recognise(at, label, err)
		m = at.member
	})
	if !errors.Is(err, disk.ErrDamaged) {
		return nil
	}
	repaired := m != nil && p.hasFilesOf(m, dir) && disk.WriteLabel(dir, m.label(p.cfg.ID)) == nil
	p.identify(s.ctx, s.why, at, lease)
	p.locked(func() { findings.Note(p.cfg.Logger, DamagedFile{at.path, disk.LabelFile, repaired}) })
	return nil
}

// hasFilesOf knows a disk without its label: the names of its files are random, and no other disk has them all.
func (p *Pool) hasFilesOf(m *member, dir disk.FS) bool {
	names, _, err := listFiles(dir, m.dir())
	var seated bool
	p.locked(func() { seated = p.gears[m.Gear-1].member(m.shard) == m })
	stripes := filter(p.stripesOf(m), func(st *stripe) bool { return st.has(m.shard) })
	return err == nil && seated && len(stripes) > 0 && all(stripes, func(st *stripe) bool {
		_, found := slices.BinarySearch(names, st.fileName(m.shard))
		return found
	})
}
