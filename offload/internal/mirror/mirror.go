// Package mirror keeps the journal's files on several hot disks, and knows by their
// epochs which of those are current. It knows nothing of what the files hold.
package mirror

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"torpor/internal/catalogue"
	"torpor/internal/disk"
	"torpor/internal/fault"
	"torpor/pool"
)

const Dir = "journal"

var (
	// ErrUnavailable means that the journal cannot serve a request for now.
	ErrUnavailable = fault.Unavailable.Errorf("the journal is unavailable")
	// ErrNoPool means that no hot disk has a label.
	ErrNoPool = errors.New("no hot disk belongs to a pool")
)

// Config describes a mirror.
type Config struct {
	Hot []disk.FS
	// LogEnd gives the last record of one disk's own log, unless that cannot be read.
	LogEnd func(h *Disk, pool disk.ID) (last uint64, unread bool)
	// Lost is told of a copy that has left.
	Lost   func(*Disk)
	Serial bool
	Logger *slog.Logger
}

// Mirror is the hot disks, some of which are the journal's copies.
type Mirror struct {
	cfg Config

	// declaring is held while an epoch is written.
	declaring sync.Mutex

	mu sync.Mutex
	// These are replaced, never changed, and never empty.
	disks, copies []*Disk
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

// Open locks the hot disks, and finds their pool and the current copies.
func Open(cfg Config) (*Mirror, disk.ID, error) {
	m := &Mirror{cfg: cfg}
	for _, dir := range cfg.Hot {
		m.disks = append(m.disks, &Disk{Dir: dir})
	}
	id, err := m.open()
	if err != nil {
		m.Close()
		return nil, 0, err
	}
	return m, id, nil
}

// ClaimAll locks hot disks that need not have a label. unlock is to be called even after an error.
func ClaimAll(hot []disk.FS) (unlock func(), err error) {
	m := &Mirror{}
	for _, dir := range hot {
		h := &Disk{Dir: dir}
		m.disks, err = append(m.disks, h), cmp.Or(err, h.claim())
	}
	return m.Close, err
}

// Disk is a hot path in the config. Mirror.mu guards all but Dir.
type Disk struct {
	Dir   disk.FS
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

func (h *Disk) claim() (err error) {
	h.unlock()
	h.lock, err = h.Dir.Lock()
	if errors.Is(err, disk.ErrLocked) {
		return fmt.Errorf("%s: %w", h.Dir.Path(), disk.ErrLocked)
	}
	return err
}

func (h *Disk) unlock() {
	if h.lock != nil {
		_ = h.lock.Close()
		h.lock = nil
	}
}

// Verify checks that the disk is still at its path.
func (h *Disk) Verify() error {
	label, err := disk.ReadLabel(h.Dir)
	if err == nil && label.Disk != h.id {
		return fmt.Errorf("another disk has taken the place of %s", h.Dir.Path())
	}
	return err
}

func (m *Mirror) open() (disk.ID, error) {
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
	m.epoch = slices.MaxFunc(m.copies, func(a, b *Disk) int { return cmp.Compare(a.epoch.Number, b.epoch.Number) }).epoch
	for _, h := range m.disks {
		if h.problem == nil && !slices.Contains(m.copies, h) {
			h.problem = ErrStale
		}
	}
	// A killed process leaves names that a power cut could still take back, and
	// that we are about to rely on.
	m.undeclared = len(m.copies) != len(m.epoch.Members) || slices.ContainsFunc(m.copies, func(h *Disk) bool { return h.epoch.Number != m.epoch.Number })
	return id, m.Each(func(h *Disk) error {
		names, err := h.Dir.List(Dir)
		for _, name := range names {
			if strings.HasSuffix(name, disk.TempSuffix) {
				err = errors.Join(err, h.Dir.Remove(Dir+"/"+name))
			}
		}
		return errors.Join(err, h.Dir.SyncDir("."), h.Dir.SyncDir(Dir))
	})
}

var ErrStale = errors.New("its journal is out of date, and is being copied anew")

// readLabels claims the hot disks that have the pool's label.
func (m *Mirror) readLabels() (id disk.ID, labelled []*Disk, err error) {
	for _, h := range m.disks {
		var label disk.Label
		label, h.problem = disk.ReadLabel(h.Dir)
		switch {
		case errors.Is(h.problem, disk.ErrNewerFormat):
			return 0, nil, h.problem
		case h.problem != nil:
			continue
		case id != 0 && label.Pool != id:
			return 0, nil, fmt.Errorf("%s and %s belong to different pools (%s and %s): is the right disk mounted? List only this pool's disks under [hot]",
				labelled[0].Dir.Path(), h.Dir.Path(), id, label.Pool)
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
			h.lastRecord, h.logUnread = m.cfg.LogEnd(h, id)
		}
	}
	if !slices.ContainsFunc(m.disks, func(h *Disk) bool { return !errors.Is(h.problem, disk.ErrNoLabel) }) {
		return 0, nil, ErrNoPool
	}
	return id, labelled, nil
}

// checkLabel refuses a label of our pool that does not belong at h.
func (m *Mirror) checkLabel(h *Disk, label disk.Label) error {
	if label.Role != disk.Hot {
		return fmt.Errorf("%s is listed as a hot disk, but is a %s disk of gear %d: is the right disk mounted?", h.Dir.Path(), label.Role, label.Gear)
	}
	for _, other := range m.disks {
		if other != h && other.id == label.Disk && other.problem == nil {
			return fmt.Errorf("%s has the same label as %s, and is left alone: is one disk mounted twice, or a copy of the other?", h.Dir.Path(), other.Dir.Path())
		}
	}
	return nil
}

// readState reads the disk's epoch. One without an epoch, or without the
// directories that go with it, makes no claim to be current.
func (h *Disk) readState() error {
	var e epoch
	err := disk.ReadNote(h.Dir, EpochFile, &e)
	for _, dir := range []string{Dir, catalogue.Dir} {
		if err == nil {
			_, err = h.Dir.List(dir)
		}
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, disk.ErrDamaged) {
		return nil
	}
	h.epoch = e
	return err
}

func (m *Mirror) problems() error {
	var errs []error
	for _, h := range m.disks {
		errs = append(errs, cmp.Or(h.problem, fmt.Errorf("%s has no valid epoch file", h.Dir.Path())))
	}
	return errors.Join(errs...)
}

func (m *Mirror) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, h := range m.disks {
		h.unlock()
	}
}

func (m *Mirror) Current() []*Disk {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.copies
}

func (m *Mirror) All() []*Disk {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.disks
}

// At returns the hot disk at a path, or nil.
func (m *Mirror) At(path string) *Disk {
	for _, h := range m.All() {
		if h.Dir.Path() == path {
			return h
		}
	}
	return nil
}

// Dirs lists the copies' directories.
func (m *Mirror) Dirs() []disk.FS {
	var dirs []disk.FS
	for _, h := range m.Current() {
		dirs = append(dirs, h.Dir)
	}
	return dirs
}

// Others lists the hot disks that are not copies.
func (m *Mirror) Others() []*Disk {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.disks), func(h *Disk) bool { return slices.Contains(m.copies, h) })
}

// Spares lists the hot disks that hold only the catalogue.
func (m *Mirror) Spares() []*Disk {
	others := m.Others()
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(others, func(h *Disk) bool { return h.problem != nil })
}

// Space measures the copies, and returns the least that any has.
func (m *Mirror) Space() (total, free int64) {
	total, free = math.MaxInt64, math.MaxInt64
	sharers := map[uint64]int64{}
	for _, h := range m.Current() {
		space, err := h.Dir.Space()
		if err != nil {
			continue
		}
		sharers[space.Device]++ // Copies on one filesystem share its space.
		total, free = min(total, space.Total/sharers[space.Device]), min(free, space.Free/sharers[space.Device])
		m.mu.Lock()
		h.space = space
		m.mu.Unlock()
	}
	return total, free
}

// Status describes the hot disks, whose copies each hold used bytes. failure is set while no copy can be written.
func (m *Mirror) Status(used int64) (disks []pool.DiskStatus, copies []*Disk, failure error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	failure = cmp.Or(m.gone, m.trouble)
	for _, h := range m.disks {
		d := pool.DiskStatus{Path: h.Dir.Path(), Role: string(disk.Hot), Health: pool.HealthOK, Capacity: h.space.Total}
		problem := h.problem
		if slices.Contains(m.copies, h) {
			problem, d.Used = failure, used
		}
		switch {
		case problem == nil:
		case errors.Is(problem, ErrStale):
			d.Health, d.Problem = pool.HealthRebuilding, problem.Error()
		case errors.Is(problem, disk.ErrNoLabel):
			d.Health, d.Problem = pool.HealthMissing, problem.Error()
		default:
			d.Health, d.Problem = pool.HealthFailed, problem.Error()
		}
		disks = append(disks, d)
	}
	return disks, m.copies, failure
}
