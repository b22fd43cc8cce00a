package spindown

import (
	"bytes"
	"errors"
	"io/fs"
	"slices"
	"time"

	"torpor/internal/disk"
)

const (
	memoryFile    = "power"
	maxMemoryFile = 16 << 20
)

// memory is what the policy keeps across restarts. Its file is one line, of the
// same form as the wake log's. Losing it costs only history.
type memory struct {
	Disks    map[string]diskMemory `json:"disks"`
	Schedule []byte                `json:"schedule"`
}

type diskMemory struct {
	Energy  meter   `json:"energy"`
	History history `json:"history"`
}

// remember has the policy's state saved in the background. The caller holds mu.
func (g *Gate) remember() {
	if g.cfg.WakeLog == nil {
		return
	}
	m := memory{Disks: map[string]diskMemory{}}
	for _, s := range g.spindles {
		m.Disks[s.path] = diskMemory{s.rotor.meter, s.rotor.history}
	}
	var scheduleErr error
	m.Schedule, scheduleErr = g.policy.plan.scheduler.MarshalBinary()
	line, err := appendLine(nil, m)
	if err := errors.Join(scheduleErr, err); err != nil {
		g.cfg.Logger.Warn("cannot save the power history", "error", err)
		return
	}
	g.wakes.keep(line)
}

// restore brings back what remember saved, in a gate that is not yet in use.
func (g *Gate) restore(now time.Time) error {
	if g.cfg.WakeLog == nil {
		return nil
	}
	line, err := disk.ReadFile(g.cfg.WakeLog, memoryFile, maxMemoryFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var m memory
	if !parseLine(bytes.TrimSpace(line), &m) {
		return errors.New("its file is damaged")
	}
	for _, s := range g.spindles {
		if d, ok := m.Disks[s.path]; ok {
			// A clock that was once far ahead must not keep a disk spinning until then.
			past := slices.DeleteFunc(d.History.SpinUps, func(u spinUpRecord) bool { return u.Time.After(now) })
			r := s.rotor
			r.meter, r.history = d.Energy, history{lastOf(d.History.Gaps, maxGaps), lastOf(past, maxSpinUps)}
			r.learnt = bestTimeout(g.cfg.Model.timeout(), r.history.Gaps)
		}
	}
	return g.policy.restorePlan(m.Schedule)
}
