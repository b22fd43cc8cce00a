package offload

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
)

const journalDir = "journal"

// hotDisk is a hot path in the config. mirror.mu guards all but dir.
type hotDisk struct {
	dir   disk.FS
	id    disk.ID
	lock  io.Closer
	epoch epoch
	space disk.Space
	// lastRecord is where its log ended when it was found, unless logUnread.
	lastRecord uint64
	logUnread  bool
	// problem is why it is out of service. A disk that is no copy and has no problem is a spare.
	problem error
	// A disk that failed is left alone until retry.
	retry    time.Time
	failures int
}

func (h *hotDisk) claim() (err error) {
	h.unlock()
	h.lock, err = h.dir.Lock()
	if errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("%s: %w", h.dir.Path(), disk.ErrLocked)
	}
	return err
}

func (h *hotDisk) unlock() {
	if h.lock != nil {
		_ = h.lock.Close()
		h.lock = nil
	}
}

// verify checks that the disk is still at its path.
func (h *hotDisk) verify() error {
	label, err := disk.ReadLabel(h.dir)
	if err == nil && label.Disk != h.id {
		return fmt.Errorf("another disk has taken the place of %s", h.dir.Path())
	}
	return err
}

// mirror is the hot disks, some of which are the journal's copies.
type mirror struct {
	serial bool
	logger *slog.Logger
	// lost is told of a copy that has left.
	lost func(*hotDisk)

	// declaring is held while an epoch is written.
	declaring sync.Mutex

	mu sync.Mutex
	// These are replaced, never changed, and never empty.
	disks, copies []*hotDisk
	epoch         epoch
	// undeclared says that copies has changed since the epoch was written.
	undeclared bool
	// confirming asks for one more epoch after the next, which records that every copy has had that one.
	confirming bool
	// written is set by the first write since the start.
	written bool
	// serving is set once the start is over.
	serving bool
	// trouble is the last failure on every copy at once, until something succeeds.
	trouble error
	// gone is set while no copy shows its label.
	gone error
	// wasDown says that the last check found no copy usable.
	wasDown bool
}

// openMirror locks the hot disks, and finds their pool and the current copies.
func openMirror(cfg Config, lost func(*hotDisk)) (*mirror, disk.ID, error) {
	m := &mirror{serial: cfg.Serial, logger: cfg.Logger, lost: lost}
	for _, dir := range cfg.Hot {
		m.disks = append(m.disks, &hotDisk{dir: dir})
	}
	id, err := m.open()
	if err != nil {
		m.close()
		return nil, 0, err
	}
	return m, id, nil
}

func (m *mirror) open() (disk.ID, error) {
	id, labelled, err := m.readLabels()
	if err != nil {
		return 0, err
	}
	if m.copies, err = currentCopies(labelled); err != nil {
		return 0, err
	}
	if len(m.copies) == 0 {
		return 0, fmt.Errorf("no hot disk has a current journal: mount the one that has, or run \"torpor recover\" with empty ones: %w", m.problems())
	}
	m.epoch = slices.MaxFunc(m.copies, func(a, b *hotDisk) int { return cmp.Compare(a.epoch.Number, b.epoch.Number) }).epoch
	for _, h := range m.disks {
		if h.problem == nil && !slices.Contains(m.copies, h) {
			h.problem = errStale
		}
	}
	// A killed process leaves names that a power cut could still take back, and
	// that we are about to rely on.
	m.undeclared = len(m.copies) != len(m.epoch.Members) || slices.ContainsFunc(m.copies, func(h *hotDisk) bool { return h.epoch.Number != m.epoch.Number })
	return id, m.each(func(h *hotDisk) error {
		names, err := h.dir.List(journalDir)
		for _, name := range names {
			if strings.HasSuffix(name, disk.TempSuffix) {
				err = errors.Join(err, h.dir.Remove(journalDir+"/"+name))
			}
		}
		return errors.Join(err, h.dir.SyncDir("."), h.dir.SyncDir(journalDir))
	})
}

var errStale = errors.New("its journal is out of date, and is being copied anew")

// readLabels claims the hot disks that have the pool's label.
func (m *mirror) readLabels() (id disk.ID, labelled []*hotDisk, err error) {
	for _, h := range m.disks {
		var label disk.Label
		label, h.problem = disk.ReadLabel(h.dir)
		switch {
		case errors.Is(h.problem, disk.ErrNewerFormat):
			return 0, nil, h.problem
		case h.problem != nil:
			continue
		case id != 0 && label.Pool != id:
			return 0, nil, fmt.Errorf("%s and %s belong to different pools (%s and %s): is the right disk mounted? List only this pool's disks under [hot]",
				labelled[0].dir.Path(), h.dir.Path(), id, label.Pool)
		}
		if h.problem = m.checkLabel(h, label); h.problem != nil {
			continue
		}
		if h.problem = h.claim(); errors.Is(h.problem, disk.ErrLocked) {
			return 0, nil, h.problem
		}
		if h.problem == nil {
			h.problem = h.readState()
		}
		if h.problem == nil {
			id, h.id, labelled = label.Pool, label.Disk, append(labelled, h)
			h.findLogEnd(id)
		}
	}
	if !slices.ContainsFunc(m.disks, func(h *hotDisk) bool { return !errors.Is(h.problem, disk.ErrNoLabel) }) {
		return 0, nil, ErrNoPool
	}
	return id, labelled, nil
}

// checkLabel refuses a label of our pool that does not belong at h.
func (m *mirror) checkLabel(h *hotDisk, label disk.Label) error {
	if label.Role != disk.Hot {
		return fmt.Errorf("%s is listed as a hot disk, but is a %s disk of gear %d: is the right disk mounted?", h.dir.Path(), label.Role, label.Gear)
	}
	for _, other := range m.disks {
		if other != h && other.id == label.Disk && other.problem == nil {
			return fmt.Errorf("%s has the same label as %s, and is left alone: is one disk mounted twice, or a copy of the other?", h.dir.Path(), other.dir.Path())
		}
	}
	return nil
}

// readState reads the disk's epoch. One without an epoch, or without the
// directories that go with it, makes no claim to be current.
func (h *hotDisk) readState() error {
	var e epoch
	err := disk.ReadNote(h.dir, epochFile, &e)
	for _, dir := range []string{journalDir, catalogue.Dir} {
		if err == nil {
			_, err = h.dir.List(dir)
		}
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, disk.ErrDamaged) {
		return nil
	}
	h.epoch = e
	return err
}

func (m *mirror) problems() error {
	var errs []error
	for _, h := range m.disks {
		errs = append(errs, cmp.Or(h.problem, fmt.Errorf("%s has no valid epoch file", h.dir.Path())))
	}
	return errors.Join(errs...)
}

func (m *mirror) close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, h := range m.disks {
		h.unlock()
	}
}

func (m *mirror) current() []*hotDisk {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.copies
}

func (m *mirror) all() []*hotDisk {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.disks
}

// at returns the hot disk at a path, or nil.
func (m *mirror) at(path string) *hotDisk {
	for _, h := range m.all() {
		if h.dir.Path() == path {
			return h
		}
	}
	return nil
}

// dirs lists the copies' directories.
func (m *mirror) dirs() []disk.FS {
	var dirs []disk.FS
	for _, h := range m.current() {
		dirs = append(dirs, h.dir)
	}
	return dirs
}

// others lists the hot disks that are not copies.
func (m *mirror) others() []*hotDisk {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.disks), func(h *hotDisk) bool { return slices.Contains(m.copies, h) })
}

// spares lists the hot disks that hold only the catalogue.
func (m *mirror) spares() []*hotDisk {
	others := m.others()
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(others, func(h *hotDisk) bool { return h.problem != nil })
}
