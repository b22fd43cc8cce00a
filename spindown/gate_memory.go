package spindown

import (
	"bytes"
	"errors"
	"io/fs"
	"time"

	"torpor/internal/disk"
	"torpor/spindown/policy"
)

// The file of the policy's memory is one line, of the same form as the wake log's.
const (
	memoryFile    = "power"
	maxMemoryFile = 16 << 20
)

// remember has the policy's state saved in the background. The caller holds mu.
func (g *Gate) remember() {
	if g.cfg.WakeLog == nil {
		return
	}
	m, scheduleErr := g.policy.Memory()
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
	var m policy.Memory
	if !parseLine(bytes.TrimSpace(line), &m) {
		return errors.New("its file is damaged")
	}
	return g.policy.Restore(now, m)
}
