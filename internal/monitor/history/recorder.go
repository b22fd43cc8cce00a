// Package history remembers a month of the cold disks' power states and
// modelled energy, of the journal's fill and of the cache's hits.
package history

import (
	"slices"
	"sync"
	"time"

	"torpor/internal/clock"
	"torpor/spindown"
)

const (
	retention  = 32 * 24 * time.Hour
	slotLength = 15 * time.Minute
	// maxDrift is how far the wall clock may gain at once without having jumped.
	maxDrift = 2 * time.Second
)

// A Clock gives the time of day, which may jump, and a count that runs steadily from any origin.
type Clock func() (wall time.Time, steady time.Duration)

// Following returns the machine's clock, less any large jump ahead that has not proved
// itself, which would expire the history. Its count stops while the machine is suspended.
func Following(c *clock.Clock) Clock {
	origin := time.Now()
	return func() (time.Time, time.Duration) {
		proved, wall := c.Read()
		if wall.Sub(proved) >= clock.LargeJump {
			wall = proved
		}
		return wall, time.Since(origin)
	}
}

// A Sample is the state of the journal and the cache. The counts run from the server's start.
type Sample struct {
	JournalFill  float64
	Hits, Misses int64
}

// A Recorder is safe for concurrent use.
type Recorder struct {
	clock Clock

	mu sync.Mutex // never held during I/O: the gate waits for it
	record
	steady  time.Duration // at Now
	loaded  int64         // the Now of the copy that was loaded
	sampled Sample
	changed bool // some disk's state, since the last save
}

// record is all that is saved. Its times are Unix milliseconds by a clock of its own, which
// never goes back: it is the wall clock unless that was set back, and then runs ahead of it.
type record struct {
	Version int   `json:"version"`
	Now     int64 `json:"now"`
	// Wall is the wall clock at Now.
	Wall   int64    `json:"wall"`
	Tracks []*track `json:"disks"`
	Slots  []slot   `json:"slots"`
}

// slot sums up one slotLength.
type slot struct {
	Start int64 `json:"start"`
	// Millis is how long the server ran.
	Millis         int64   `json:"ms"`
	Joules         float64 `json:"joules"`
	AlwaysOnJoules float64 `json:"always_on_joules"`
	JournalFill    float64 `json:"journal_fill,omitempty"`
	Hits           int64   `json:"hits,omitempty"`
	Misses         int64   `json:"misses,omitempty"`
}

// New returns a recorder that remembers nothing.
func New(clock Clock) *Recorder {
	wall, steady := clock()
	return &Recorder{clock: clock, steady: steady, record: record{Version: fileVersion, Now: wall.UnixMilli(), Wall: wall.UnixMilli()}}
}

// Note records that a disk's state changes now. A disk goes by its path, so a
// replacement in the same place continues its track.
func (r *Recorder) Note(d spindown.Draw) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.advance()
	i := slices.IndexFunc(r.Tracks, func(t *track) bool { return t.Path == d.Path })
	if i < 0 {
		i, r.Tracks = len(r.Tracks), append(r.Tracks, &track{Path: d.Path})
	}
	t := r.Tracks[i]
	t.present, t.watts, t.alwaysOnWatts = !d.Removed, d.Watts, d.AlwaysOnWatts
	t.enter(r.Now, parseState(d.State))
	r.changed = true
}

// Sample records the state of the journal and the cache, and forgets what is too old.
func (r *Recorder) Sample(s Sample) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.advance()
	now := r.slotAt(r.Now)
	now.JournalFill = max(now.JournalFill, s.JournalFill)
	now.Hits += max(s.Hits-r.sampled.Hits, 0)
	now.Misses += max(s.Misses-r.sampled.Misses, 0)
	r.sampled = s
	r.expire()
}

// advance accounts for the time since it was last called.
func (r *Recorder) advance() {
	wall, steady := r.clock()
	elapsed := steady.Milliseconds() - r.steady.Milliseconds()
	r.steady = steady
	r.Wall += elapsed
	r.spend(elapsed)
	r.follow(wall.UnixMilli(), maxDrift.Milliseconds())
}

func (r *Recorder) draw() (watts, alwaysOn float64) {
	for _, t := range r.Tracks {
		watts, alwaysOn = watts+t.watts, alwaysOn+t.alwaysOnWatts
	}
	return watts, alwaysOn
}

func (r *Recorder) spend(millis int64) {
	watts, alwaysOn := r.draw()
	for end := r.Now + millis; r.Now < end; {
		s := r.slotAt(r.Now)
		part := min(end, s.Start+slotLength.Milliseconds()) - r.Now
		s.Millis += part
		s.Joules += watts * float64(part) / 1000
		s.AlwaysOnJoules += alwaysOn * float64(part) / 1000
		r.Now += part
	}
}

// follow takes in what the wall clock says. What it has gained, beyond the drift, is
// time in which nothing was seen: the server was down, or the machine suspended.
func (r *Recorder) follow(wall, drift int64) {
	gap := wall - r.Wall
	if wall >= r.Now { // A clock that was set back, as at a boot without a battery, is right again.
		gap = wall - r.Now
	}
	r.Wall = wall
	if gap <= drift {
		return
	}
	for _, t := range r.Tracks {
		was := t.state()
		t.enter(r.Now, unknown)
		t.enter(r.Now+gap, was)
	}
	r.Now += gap
}

// slotAt takes no time before the latest slot.
func (r *Recorder) slotAt(at int64) *slot {
	start := at - at%slotLength.Milliseconds()
	if n := len(r.Slots); n == 0 || r.Slots[n-1].Start < start {
		r.Slots = append(r.Slots, slot{Start: start})
	}
	return &r.Slots[len(r.Slots)-1]
}

func (r *Recorder) expire() {
	horizon := r.Now - retention.Milliseconds()
	r.Slots = slices.DeleteFunc(r.Slots, func(s slot) bool { return s.Start < horizon })
	for _, t := range r.Tracks {
		t.Spans = slices.Delete(t.Spans, 0, t.index(horizon))
	}
	r.Tracks = slices.DeleteFunc(r.Tracks, func(t *track) bool { return !t.present && len(t.Spans) <= 1 })
}
