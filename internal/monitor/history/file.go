package history

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"slices"
	"time"
)

const (
	// MaxFile is the most bytes that a history may take, packed or not.
	MaxFile = 32 << 20

	fileVersion    = 1
	sampleInterval = time.Minute
	// A kill loses at most busySave of changes in the disks' states, or quietSave of their staying as they were.
	busySave  = 10 * time.Minute
	quietSave = time.Hour
)

// Load takes in what Encode gave, before anything is recorded. Given several
// copies in turn, it keeps the latest.
func (r *Recorder) Load(content []byte) error {
	saved, err := decode(content)
	if err != nil {
		return fmt.Errorf("the history can't be read: %w", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if saved.Now <= r.loaded {
		return nil
	}
	wall, steady := r.clock()
	r.record, r.loaded, r.steady = saved, saved.Now, steady
	for _, t := range r.Tracks {
		t.enter(r.Now, unknown)
	}
	r.follow(wall.UnixMilli(), 0)
	return nil
}

func decode(content []byte) (saved record, err error) {
	unpacked, err := gzip.NewReader(bytes.NewReader(content))
	if err != nil {
		return saved, err
	}
	text, err := io.ReadAll(io.LimitReader(unpacked, MaxFile))
	if err != nil {
		return saved, err
	}
	if err := json.Unmarshal(text, &saved); err != nil {
		return saved, err
	}
	if saved.Version != fileVersion {
		return saved, fmt.Errorf("it has version %d, and this Torpor reads version %d", saved.Version, fileVersion)
	}
	if !saved.isSound() {
		return saved, errors.New("its times or states make no sense")
	}
	return saved, nil
}

func (r *record) isSound() bool {
	follows := func(at, before int64) bool { return before < at && at <= r.Now }
	for _, t := range r.Tracks {
		if t == nil {
			return false
		}
		before := int64(-1)
		for _, s := range t.Spans {
			if !follows(s.start(), before) || s.state() < 0 || s.state() >= states {
				return false
			}
			before = s.start()
		}
	}
	before := int64(-1)
	for _, s := range r.Slots {
		if !follows(s.Start, before) || s.Start%slotLength.Milliseconds() != 0 {
			return false
		}
		before = s.Start
	}
	return follows(r.Now, -1) && r.Now < math.MaxInt64/2
}

// Encode returns the history up to now, as a file's content.
func (r *Recorder) Encode() ([]byte, error) {
	saved := r.snapshot()
	for i := range saved.Slots { // Further digits would double the file.
		s := &saved.Slots[i]
		s.Joules, s.AlwaysOnJoules, s.JournalFill = math.Round(s.Joules), math.Round(s.AlwaysOnJoules), math.Round(s.JournalFill*1e4)/1e4
	}
	var content bytes.Buffer
	packer := gzip.NewWriter(&content)
	err := errors.Join(json.NewEncoder(packer).Encode(saved), packer.Close())
	return content.Bytes(), err
}

// snapshot lets the slow work be done without holding up the gate.
func (r *Recorder) snapshot() record {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.advance()
	copied := r.record
	copied.Slots, copied.Tracks = slices.Clone(r.Slots), nil
	for _, t := range r.Tracks {
		t := *t
		t.Spans = slices.Clone(t.Spans)
		copied.Tracks = append(copied.Tracks, &t)
	}
	return copied
}

// Run takes samples, and passes the history to save now and then, and last when ctx ends.
func (r *Recorder) Run(ctx context.Context, sample func() Sample, save func(content []byte), log *slog.Logger) {
	tick := time.NewTicker(sampleInterval)
	defer tick.Stop()
	r.Sample(sample())
	for saved, stopping := time.Now(), false; !stopping; {
		select {
		case <-ctx.Done():
			stopping = true
		case <-tick.C:
		}
		r.Sample(sample())
		if !r.takeTurn(time.Since(saved)) && !stopping {
			continue
		}
		saved = time.Now()
		if content, err := r.Encode(); err != nil {
			log.Error("the history is not saved", "error", err)
		} else {
			save(content)
		}
	}
}

// takeTurn reports whether a save is due, and if so takes it for done.
func (r *Recorder) takeTurn(unsaved time.Duration) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	due := unsaved >= quietSave || r.changed && unsaved >= busySave
	r.changed = r.changed && !due
	return due
}
