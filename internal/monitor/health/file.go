package health

import (
	"context"
	"encoding/json"
	"fmt"
	"time"
)

const (
	// MaxFile is the most bytes that the histories can take.
	MaxFile = 32 << 20

	fileVersion = 1
	// saveInterval keeps routine readings from keeping the hot disks busy.
	saveInterval = time.Hour
)

type file struct {
	Version int                `json:"version"`
	Disks   map[string]History `json:"disks"`
}

// Load takes in what Run saved. Given several copies in turn, it keeps the latest history of each disk.
func (m *Monitor) Load(content []byte) error {
	var f file
	if err := json.Unmarshal(content, &f); err != nil {
		return fmt.Errorf("the health history is damaged: %w", err)
	}
	if f.Version != fileVersion {
		return fmt.Errorf("the health history has version %d, and this Torpor reads version %d", f.Version, fileVersion)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for path, h := range f.Disks {
		if h.ReadAt().After(m.histories[path].ReadAt()) {
			h.Samples = thin(h.Samples)
			// Some hot disk may lack it.
			m.histories[path], m.unsaved = h, true
			m.forgetOldest()
		}
	}
	return nil
}

// Run passes the histories to save when they have changed: at once for a new
// drive or warning, otherwise hourly, and last when ctx ends.
func (m *Monitor) Run(ctx context.Context, save func(content []byte)) {
	tick := time.NewTicker(saveInterval)
	defer tick.Stop()
	for stopping := false; !stopping; {
		select {
		case <-ctx.Done():
			stopping = true
		case <-tick.C:
		case <-m.urgent:
		}
		if content, err := m.changes(); err != nil {
			m.log.Error("the health history is not saved", "error", err)
		} else if content != nil {
			save(content)
		}
	}
}

// changes returns the file's new content, or nil if it has none.
func (m *Monitor) changes() ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.unsaved {
		return nil, nil
	}
	m.unsaved = false
	return json.Marshal(file{Version: fileVersion, Disks: m.histories})
}
