package offload

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"torpor/internal/clock"
	"torpor/internal/disk"
	"torpor/pool"
)

// copiesFor lets the journal survive as many losses as the best-protected gear, which has so many rows of parity.
func copiesFor(hotDisks, rows int) int { return min(hotDisks, rows+1) }

// firstCopies goes by the config, for a pool that is not open yet.
func firstCopies(cfg Config) int {
	rows := 1
	for _, g := range cfg.Gears {
		rows = max(rows, len(g.Parity))
	}
	return copiesFor(len(cfg.Hot), rows)
}

// degraded reports whether the journal has fewer copies than it should.
func (j *Journal) degraded() bool {
	return len(j.mirror.current()) < copiesFor(len(j.mirror.all()), j.pool.Rows())
}

// copyLost is told by the mirror of an ejection.
func (j *Journal) copyLost(h *hotDisk) {
	if j.index.home.Load() == h {
		j.index.broken.Store(true)
	}
	j.locked(func() { j.urgent = true })
	j.pokeReclaim()
}

func (j *Journal) watchHot(ctx context.Context) {
	check := func() {
		j.CheckHot()
		j.measureRoom()
	}
	check()
	for range clock.Every(ctx, checkInterval) {
		check()
	}
}

// CheckHot ejects the copies that have lost their labels, and takes back the hot
// disks that have returned, and moves the index to where it belongs. Run calls it every few seconds.
func (j *Journal) CheckHot() {
	j.ejectAbsent()
	j.probeCopies()
	m := j.mirror
	for _, h := range m.others() {
		degraded := j.degraded()
		m.mu.Lock()
		due := (h.problem != nil || degraded) && !time.Now().Before(h.retry)
		wasFull := errors.Is(h.problem, errNoRoom)
		m.mu.Unlock()
		if due && (!wasFull || j.hasJournalRoom(h, rejoinRoom)) {
			_ = j.admit(h, false) // Status shows its problem.
		}
	}
	j.forgetOutage()
	j.tendIndex()
}

// rejoinRoom keeps a disk that is nearly full from coming and going.
const rejoinRoom = 16 << 20

var errNoRoom = errors.New("it has no space left for the journal: free some, and it is taken back")

func (j *Journal) hasJournalRoom(h *hotDisk, size int64) bool {
	space, err := h.dir.Space()
	_, reserve := j.journalNeeds(space.Total)
	return err != nil || space.Free >= reserve+size
}

// ejectFull lets writes go on without the copies that something else has filled, if another has room.
func (j *Journal) ejectFull() {
	j.fitCache()
	m := j.mirror
	copies := m.current()
	if slices.ContainsFunc(copies, func(h *hotDisk) bool { return j.hasJournalRoom(h, rejoinRoom) }) {
		_ = m.run(true, func(h *hotDisk) error { // The next write reports a failure to declare it.
			if j.hasJournalRoom(h, MinJournalSize) {
				return nil
			}
			return errNoRoom
		})
	}
	j.measureJournalRoom()
}

// forgetOutage ends the failure of a reclaim that had no hot disk to work with,
// once one is back. The pool would be called degraded until the next reclaim.
func (j *Journal) forgetOutage() {
	m := j.mirror
	m.mu.Lock()
	down := m.gone != nil || m.trouble != nil
	over := m.wasDown && !down
	m.wasDown = down
	m.mu.Unlock()
	if over {
		j.locked(func() { j.reclaimErr = nil })
		j.pokeReclaim()
	}
}

// probeCopies finds out whether a failure on every copy has passed. Otherwise the
// pool would be called failed until some client writes.
func (j *Journal) probeCopies() {
	m := j.mirror
	m.mu.Lock()
	troubled := m.trouble != nil
	m.mu.Unlock()
	if !troubled {
		return
	}
	j.committing.Lock() // No disk joins meanwhile.
	defer j.committing.Unlock()
	const name = journalDir + "/probe" + disk.TempSuffix
	if f, err := m.create(name); err == nil {
		if f.write(make([]byte, pool.ChunkSize)) == nil {
			_ = f.sync() // The mirror takes note.
		}
		f.close()
	}
	for _, dir := range m.dirs() {
		_ = dir.Remove(name) // The next start removes it otherwise.
	}
}

func (j *Journal) ejectAbsent() {
	m := j.mirror
	copies := m.current()
	errs := disk.Each(true, copies, m.checkCurrent)
	m.mu.Lock()
	// Files that are open can still be written on a disk that has been emptied, to no purpose.
	if m.gone = nil; !slices.Contains(errs, nil) {
		m.gone = fmt.Errorf("%w: no hot disk is left: %w", ErrUnavailable, errs[0])
	}
	m.mu.Unlock()
	if errors.Join(errs...) != nil {
		if undeclared, _ := m.judge(copies, errs); undeclared {
			_ = m.declare() // The next write tries again, and reports it.
		}
	}
}
