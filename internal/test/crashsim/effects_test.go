package crashsim

import (
	"errors"
	"slices"
	"strings"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/pool"
)

// scriptOperations are those that no random run chooses.
func scriptOperations() []operation {
	return []operation{
		{name: "tightest cap", run: func(s *sim) {
			s.capped = true
			s.restart()
		}},
		{name: "fill large", run: func(s *sim) { s.burst(func(b *burst) { b.fillLarge() }) }},
		{name: "restore the first", run: func(s *sim) { s.restoreFrom(name{kind: snapshotKind, bucket: share}, "") }},
		{name: "restore the second", run: func(s *sim) { s.restoreFrom(name{kind: snapshotKind, bucket: share, depth: 1}, "") }},
		{name: "take images", run: (*sim).takeImages},
		{name: "rot the parity label", run: func(s *sim) {
			d := s.drives[len(s.drives)-1]
			s.weaken(d)
			s.must("flipping a bit", d.FlipBit(disk.LabelFile, 100))
		}},
		{name: "delete the parity directory", run: func(s *sim) {
			d := s.drives[len(s.drives)-1]
			s.weaken(d)
			s.must("deleting", errors.Join(d.RemoveAll("parity"), d.SyncDir(".")))
		}},
	}
}

// effects are the lines of a script that start no server. Most check what a sync
// is for, where that is not to keep an acknowledged write.
func effects() map[string]func(*sim) {
	return map[string]func(*sim){
		"small disks":                       func(*sim) {}, // build has seen to it.
		"stray packs":                       (*sim).strewPacks,
		"no stray pack is left":             (*sim).checkStrays,
		"mkfs":                              (*sim).mkfs,
		"nothing is left to write back":     (*sim).checkWriteback,
		"labelled disks are whole":          (*sim).checkLabelled,
		"each hot disk is whole or refused": (*sim).checkHotClaims,
		"labels of format 1":                (*sim).lowerLabels,
		"labels and keys are durable":       (*sim).checkKeysDurable,
		"a disk is failed":                  (*sim).checkFailed,
	}
}

// mkfs leaves work in each cold filesystem's cache.
func (s *sim) mkfs() {
	for _, d := range s.where(func(d *drive) bool { return d.role != disk.Hot }) {
		s.must("mkfs", errors.Join(d.Mkdir("lost+found"), d.Mkdir("lost+found/table")))
	}
}

const strayPack = "packs/0000000000000001.pack"

// strewPacks does what a power cut may do to a removal.
func (s *sim) strewPacks() {
	for _, d := range s.where(func(d *drive) bool { return d.role == disk.Data }) {
		s.must("leaving a pack", disk.WriteBytes(d, strayPack, nil))
	}
}

func (s *sim) checkStrays() {
	for _, d := range s.drives {
		if slices.Contains(files(d, "packs"), strayPack) {
			s.failf("%s keeps a stray pack", d.Path())
		}
	}
}

func (s *sim) checkWriteback() {
	for _, d := range s.drives {
		if d.role != disk.Hot && d.Unsynced("") {
			s.failf("the filesystem's writeback would wake %s", d.Path())
		}
	}
}

// cutsPerCheck is how many power cuts an effect tries on clones.
const cutsPerCheck = 12

func (s *sim) checkLabelled() {
	for _, d := range slices.Repeat(s.drives, cutsPerCheck) {
		clone := d.Clone()
		clone.Crash(s.rng)
		names, _ := clone.List(".")
		want := []string{catalogue.Dir, map[disk.Role]string{disk.Hot: "journal", disk.Data: "packs", disk.Parity: "parity"}[d.role]}
		if d.current {
			want = append(want, "epoch")
		}
		for _, name := range want {
			if slices.Contains(names, disk.LabelFile) && !slices.Contains(names, name) {
				s.failf("%s has a label, and no %s", d.Path(), name)
			}
		}
	}
}

// checkHotClaims starts a server on each hot disk that is no copy. One that claims to be current
// must have a whole state, however old.
func (s *sim) checkHotClaims() {
	for _, only := range slices.Repeat(s.hot(), cutsPerCheck) {
		if only.current || s.failure != nil {
			continue
		}
		b, _ := s.aftermath()
		b.keepHot(only)
		err := s.inspect(b, s.past)
		if err != nil && !strings.Contains(err.Error(), "no hot disk has a current journal") {
			s.failf("%s passes for current: %v", only.Path(), err)
		}
	}
}

func (s *sim) checkFailed() {
	if status := s.journal.Status(); !slices.ContainsFunc(s.drives, func(d *drive) bool { return healthOf(status, d) == pool.HealthFailed }) {
		s.failf("a disk that cannot sync is back in service")
	}
}
