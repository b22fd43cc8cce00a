package alert

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"torpor/internal/admin"
	"torpor/internal/monitor/deletions"
)

const (
	fileVersion = 1
	// MaxFile bounds a file that Load is given.
	MaxFile = 32 << 20
)

// state is what outlasts a restart.
type state struct {
	Version int `json:"version"`
	// Revision tells the newest of the hot disks' copies.
	Revision int64 `json:"revision"`
	// Channels are kept by the Roster. A file of format 1 has them, as Unmoved, until the Roster does.
	Channels []channel           `json:"-"`
	Unmoved  []channel           `json:"channels,omitempty"`
	Firing   map[string]*episode `json:"firing"`
	// Cleared says when each alert of the last day cleared.
	Cleared map[string]time.Time `json:"cleared"`
	// Scrubbed is the end of the last scrub whose findings were told.
	Scrubbed time.Time `json:"scrubbed,omitzero"`
	// Usual is what each caller has deleted on recent days.
	Usual deletions.History `json:"usual,omitempty"`
	// Notices is oldest first.
	Notices []*admin.Notice `json:"notices"`
}

// Load takes over a saved copy, unless it has a newer one. It precedes Run and OpenRoster.
func (w *Watcher) Load(content []byte) error {
	var s state
	// The decoder's error might quote a secret.
	if json.Unmarshal(content, &s) != nil {
		return errors.New("it is damaged")
	}
	if s.Version != fileVersion {
		return fmt.Errorf("it has format version %d, and this Torpor reads %d", s.Version, fileVersion)
	}
	if s.Firing == nil || s.Cleared == nil || slices.Contains(s.Notices, nil) || slices.Contains(slices.Collect(maps.Values(s.Firing)), nil) ||
		slices.ContainsFunc(s.Unmoved, func(c channel) bool { return c.check() != nil }) {
		return errors.New("it is damaged")
	}
	if s.Revision > w.state.Revision {
		s.Channels = s.Unmoved
		w.state = s
	}
	// Saving it again brings it to a hot disk that lacks it, or joins later.
	w.unsaved = true
	return nil
}

// save writes the state if it has news. It holds mu only to encode it, so that a slow disk delays no delivery.
func (w *Watcher) save() error {
	w.saving.Lock()
	defer w.saving.Unlock()
	w.mu.Lock()
	if !w.unsaved {
		w.mu.Unlock()
		return w.saveErr
	}
	w.unsaved = false
	w.state.Revision++
	content, err := json.Marshal(w.state)
	w.mu.Unlock()
	if w.saveErr = err; err == nil {
		w.saveErr = w.cfg.Save(content)
	}
	if w.saveErr != nil {
		w.cfg.Logger.Error("the alerts' state is not saved", "error", w.saveErr)
	}
	return w.saveErr
}
