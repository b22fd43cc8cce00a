package crashsim

import (
	"errors"
	"math/bits"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"

	"torpor/internal/disk"
	"torpor/internal/disk/fakedisk"
)

type crashKind string

const (
	powerCut crashKind = "power cut"
	// kill leaves what is unsynced in the cache, for a later power cut to take.
	kill crashKind = "kill"
)

var errDown = errors.New("the server is not running")

// faults is what is to go wrong in this step, and what has.
type faults struct {
	// hooking is held while an operation is intercepted.
	hooking sync.Mutex
	// storming says that many goroutines use the disks.
	storming bool
	// indexLost says that the power has been cut since the last start.
	indexLost bool
	// calm stops random faults.
	calm bool
	// fuse counts down the changes to the disks until a crash. It is 0 if none is planned.
	fuse int
	// down is set from a crash to the next start. No disk operation then has any effect.
	down bool
	// failing is the fault of this step, and struck counts the operations that it has failed.
	failing *fault
	struck  int
	// troubled is set from a fault until the pool has healed. Only then may requests fail.
	troubled bool
	// littered says that a fault since the start may have undone a removal.
	littered bool
	// changes counts this step's changes to the disks. lengths has the last count for each operation.
	changes int
	lengths map[string]int
	doing   string
	// trap, in a script, matches the operations at which the server is killed, or which fail.
	trap     *regexp.Regexp
	trapKind string
	// sprung says that the server is to be killed before its next operation.
	sprung bool
}

// fault fails some operations on some disks.
type fault struct {
	name string
	err  error
	ops  []fakedisk.Op // nil for all
	// fatal leaves the disk dead.
	fatal bool

	drives []*drive
	// It lets skip operations pass, and then fails count.
	skip, count int
}

func faultKinds() []fault {
	return []fault{
		{name: "failed sync", err: syscall.EIO, ops: []fakedisk.Op{fakedisk.OpSync, fakedisk.OpSyncDir}},
		{name: "ENOSPC", err: syscall.ENOSPC, ops: []fakedisk.Op{fakedisk.OpCreate, fakedisk.OpWrite, fakedisk.OpMkdir, fakedisk.OpSync}},
		{name: "EIO on writes", err: syscall.EIO, ops: changingOps()},
		{name: "EIO", err: syscall.EIO},
		{name: "death", err: syscall.EIO, fatal: true},
	}
}

// changingOps is the operations that change a disk. A crash before any other is the same as one before the next of these.
func changingOps() []fakedisk.Op {
	return []fakedisk.Op{
		fakedisk.OpCreate, fakedisk.OpWrite, fakedisk.OpSync, fakedisk.OpRename, fakedisk.OpRemove,
		fakedisk.OpRemoveAll, fakedisk.OpMkdir, fakedisk.OpSyncDir, fakedisk.OpSyncAll,
	}
}

// arm plans the faults of an operation. A crash may come at any point of it, or just after.
func (s *sim) arm(operation string) {
	s.doing, s.changes, s.struck = operation, 0, 0
	if s.calm {
		return
	}
	length := max(s.lengths[operation], 8)
	odds := 3
	if operation == "start" {
		odds = 5
	}
	if s.chance(odds) {
		s.fuse = 1 + s.rng.IntN(length+length/4)
	}
	if operation == "heal" || operation == "recover" || !s.chance(7) {
		return
	}
	f, _ := pick(s.rng, faultKinds())
	f.skip, f.count = s.rng.IntN(1<<s.rng.IntN(bits.Len(uint(length)))), 1<<(2*s.rng.IntN(4))
	// Writes may fail on every hot disk at once, since that loses nothing.
	if everywhere := f.ops != nil && s.chance(3); everywhere && !slices.ContainsFunc(s.hot(), func(d *drive) bool { return d.weak }) {
		f.drives = s.hot()
	} else if d := s.expendable(s.chance(2)); d != nil {
		f.drives = []*drive{d}
		s.weaken(d)
	}
	s.failing = &f
}

func (s *sim) disarm() {
	if s.lengths == nil {
		s.lengths = map[string]int{}
	}
	if s.down {
		s.changes = max(2*s.changes, s.lengths[s.doing])
	}
	s.lengths[s.doing] = s.changes
	if s.fuse > 0 && !s.down && s.changes > 0 {
		s.crash(s.anyCrash())
	}
	s.fuse, s.failing = 0, nil
	if s.doing != "start" {
		s.trap = nil
	}
}

// layTrap takes a line such as "kill before syncdir /fake/hot1/journal" or "fail sync .*".
func (s *sim) layTrap(line string) bool {
	for _, kind := range []string{"kill before", "kill after", "fail"} {
		if pattern, ok := strings.CutPrefix(line, kind+" "); ok {
			s.trap, s.trapKind = regexp.MustCompile("^"+pattern+"$"), kind
			return true
		}
	}
	return false
}

// intercept sees every operation of the server on a disk.
func (s *sim) intercept(d *drive, op fakedisk.Op, name string) error {
	s.hooking.Lock()
	defer s.hooking.Unlock()
	if s.down {
		return errDown
	}
	if s.tracing {
		s.note("\t%s %s/%s", op, d.Path(), name)
	}
	if d.unmounted && (op == fakedisk.OpCreate || op == fakedisk.OpMkdir) && !strings.Contains(name, "/") {
		s.failf("%s is made under the bare mount point %s", name, d.Path())
	}
	if slices.Contains(changingOps(), op) {
		if s.changes++; s.fuse == 1 {
			s.note("before %s %s/%s:", op, d.Path(), name)
			s.crash(s.anyCrash())
			return errDown
		}
		s.fuse = max(0, s.fuse-1)
	}
	switch trapped := s.trap != nil && s.trap.MatchString(string(op)+" "+d.Path()+"/"+name); {
	case s.sprung, trapped && s.trapKind == "kill before":
		s.crash(kill)
		return syscall.EIO
	case trapped && s.trapKind == "fail":
		s.troubled = true
		return syscall.EIO
	case trapped:
		s.sprung = true
	}
	if d.dead {
		return syscall.EIO
	}
	f := s.failing
	if f == nil || f.count == 0 || !slices.Contains(f.drives, d) || f.ops != nil && !slices.Contains(f.ops, op) {
		return nil
	}
	if f.skip--; f.skip >= 0 {
		return nil
	}
	s.note("%s: %s %s/%s", f.name, op, d.Path(), name)
	s.tally[f.name]++
	f.count--
	s.struck++
	s.troubled, s.littered, d.current, d.dead = true, true, false, f.fatal
	return f.err
}

func (s *sim) anyCrash() crashKind {
	// In a storm, an operation may be past the hook. The power is cut once all have ended.
	if s.storming || s.chance(3) {
		return kill
	}
	return powerCut
}

func (s *sim) crash(how crashKind) {
	s.note("%s", how)
	s.tally[string(how)]++
	s.tally["crash in "+s.doing]++
	s.crashes++
	s.indexLost = s.indexLost || how == powerCut
	s.down, s.fuse, s.sprung = true, 0, false
	for _, d := range s.drives {
		if how == kill {
			d.Kill()
		} else {
			d.Crash(s.rng)
		}
	}
}

func (s *sim) weaken(d *drive) { d.weak, s.troubled, s.littered = true, true, true }

// lose pulls a disk out, with what it had not synced, until the pool is healed.
func (s *sim) lose(d *drive) {
	if d == nil {
		return
	}
	s.note("%s is gone", d.Path())
	s.weaken(d)
	d.Crash(s.rng)
	if d.dead = s.chance(2); !d.dead {
		d.Unmount()
		d.unmounted = true
	}
}

// returnHot puts back the hot disks that are away. They count again once the server calls them copies.
func (s *sim) returnHot() {
	for _, d := range s.hot() {
		if d.unmounted || d.dead {
			s.putBack(d)
			d.current, d.weak = false, d.rotten || d.crowded || s.unfinished != nil
		}
	}
}

func (s *sim) putBack(d *drive) {
	d.Crash(s.rng)
	d.Mount()
	d.dead, d.unmounted = false, false
}

// takeImages copies the disks, as a snapshot of a virtual machine or dd would.
func (s *sim) takeImages() {
	for _, d := range s.where(func(d *drive) bool { return !d.weak && s.unfinished == nil }) {
		d.image = d.Clone()
		d.image.Crash(s.rng)
	}
}

// restoreImage sets one disk back while the server is stopped. A hot one counts as soon as the server calls it a copy.
func (s *sim) restoreImage(d *drive) {
	if d == nil || d.image == nil || d.weak || s.unfinished != nil {
		return
	}
	if s.stop(); s.down {
		return
	}
	s.note("an old image of %s is put back", d.Path())
	s.tally["old image of a "+string(d.role)+" disk"]++
	d.Restore(d.image)
	s.weaken(d)
	d.current, d.rotten = false, d.role != disk.Hot
	s.boot()
	if d.weak = d.rotten || d.dead || !d.current; !d.weak && s.failure == nil {
		s.auditCopies()
	}
}

// rot flips a bit in a few of a disk's files.
func (s *sim) rot(d *drive) {
	if d == nil {
		return
	}
	s.weaken(d)
	d.rotten = true
	view := d.Clone()
	for range 3 {
		name, _ := pick(s.rng, files(view, "catalogue", "journal", "packs", "parity"))
		if content, _ := disk.ReadFile(view, name, 1<<30); len(content) > 0 {
			s.note("a bit flips in %s/%s", d.Path(), name)
			s.tally["flipped bit"]++
			s.must("flipping a bit", d.FlipBit(name, s.rng.Int64N(8*int64(len(content)))))
		}
	}
}

func files(d disk.FS, dirs ...string) (all []string) {
	for _, dir := range dirs {
		names, _ := d.List(dir) // Each kind of disk lacks some of them.
		for _, name := range names {
			if isFolder := len(name) == 2; isFolder {
				all = append(all, files(d, dir+"/"+name)...)
			} else {
				all = append(all, dir+"/"+name)
			}
		}
	}
	return all
}
