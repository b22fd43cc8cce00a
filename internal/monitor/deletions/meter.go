// Package deletions counts the files that each caller deletes, overwrites or renames, and says when
// that is far more than usual. It works in bounded memory, and touches no disk.
package deletions

import (
	"hash/maphash"
	"net/netip"
	"path"
	"slices"
	"sync"
	"time"
)

const (
	// A burst ends after quiet without a loss. One that is older than long, and has raised no alert, ends at
	// the next lull, or else at twice that age: a steady trickle must not add up, nor an attack be cut in two.
	quiet, long, lull = 10 * time.Minute, time.Hour, 10 * time.Second

	// recentNames is how many of a caller's last writes may be its scratch files.
	recentNames = 32
	// maxNames bounds the names that a burst counts only once, and maxTallies the callers that are followed.
	maxNames, maxTallies = 4096, 256
)

// A Caller is a user or a key in one bucket.
type Caller struct {
	Bucket string
	// Name is a key's if IsKey is set, and else a user's. It is empty for an anonymous caller.
	Name  string
	IsKey bool
}

// A Source is a caller, and where a request of its came from.
type Source struct {
	Caller
	Door    string
	Address netip.Addr
}

// A Burst is a run of losses by one caller.
type Burst struct {
	Source
	// Began is just after the first loss, and Last just after the latest.
	Began, Last time.Time
	// Onset is Began, or later if a few everyday losses came well before the bulk.
	Onset time.Time
	// Files counts each name once.
	Files int
	// Raised says that an alert has been raised for it.
	Raised bool
}

func (b *Burst) isOver(now time.Time) bool {
	age, idle := now.Sub(b.Began), now.Sub(b.Last)
	return idle >= quiet || !b.Raised && (age >= long && idle >= lull || age >= 2*long)
}

// A tally follows one caller.
type tally struct {
	burst Burst
	names map[uint64]struct{}
	// pruned counts the pieces of backups that were deleted in the burst, which are losses only once their repository is gone.
	pruned   int
	repoGone bool
	// bulk is when the first run of many losses began, or else the latest run, and before counts the losses until then.
	bulk   time.Time
	before int
	// writes counts those since the last loss. Many of them end a run, as a lull does.
	writes int

	// recent has the names that the caller wrote last, newest first.
	recent [recentNames]uint64
	seen   time.Time
}

// A Meter is told of changes once they have succeeded. It is safe for concurrent use, and the zero Meter is ready.
type Meter struct {
	mu      sync.Mutex
	seed    maphash.Seed
	tallies map[Caller]*tally
	// ended has the bursts that are over, until Bursts has returned them.
	ended []Burst
}

// Wrote notes a write that took the place of replaced bytes.
func (m *Meter) Wrote(by Source, key string, replaced int64) {
	m.note(by, func(t *tally) {
		if replaced > 0 && !isBand(key) {
			m.lose(t, by, key)
		}
		t.writes++
		m.remember(t, key)
	})
}

// Copied notes a copy within a bucket, besides its write. To delete the source of one that keeps its name is to move it.
func (m *Meter) Copied(by Source, from, to string) {
	if path.Base(from) == path.Base(to) {
		m.note(by, func(t *tally) { m.remember(t, from) })
	}
}

// Deleted notes that size bytes were deleted.
func (m *Meter) Deleted(by Source, key string, size int64) {
	if size == 0 {
		return
	}
	piece := isPiece(key)
	m.note(by, func(t *tally) {
		if piece {
			m.extend(t, by)
			t.pruned++
		} else if m.lose(t, by, key); isRepoMarker(key) {
			m.extend(t, by)
			t.repoGone = true
		}
	})
}

// Renamed notes a file's rename. A move to another folder loses nothing, and a rename onto a file loses only that file.
func (m *Meter) Renamed(by Source, from, to string, replaced int64) {
	if replaced > 0 || path.Base(from) == path.Base(to) {
		m.Wrote(by, to, replaced)
		return
	}
	m.note(by, func(t *tally) {
		m.lose(t, by, from)
		m.remember(t, to)
	})
}

func (m *Meter) note(by Source, change func(*tally)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.tallies[by.Caller]
	if t == nil {
		if m.tallies == nil {
			m.seed, m.tallies = maphash.MakeSeed(), map[Caller]*tally{}
		}
		if len(m.tallies) == maxTallies {
			m.evict()
		}
		t = new(tally)
		m.tallies[by.Caller] = t
	}
	t.seen = time.Now()
	change(t)
}

// evict forgets the caller who has lost least, so that a crowd can't hide one who loses much.
func (m *Meter) evict() {
	var least *tally
	var whose Caller
	for c, t := range m.tallies {
		if least == nil || t.burst.Files+t.pruned < least.burst.Files+least.pruned {
			least, whose = t, c
		}
	}
	delete(m.tallies, whose)
}

func (m *Meter) remember(t *tally, key string) {
	name := maphash.String(m.seed, key)
	i := slices.Index(t.recent[:], name)
	if i < 0 {
		i = recentNames - 1
	}
	copy(t.recent[1:], t.recent[:i])
	t.recent[0] = name
}

// lose counts a file, unless the caller has only just written it, as rsync and editors do their temporary files.
func (m *Meter) lose(t *tally, by Source, key string) {
	name := maphash.String(m.seed, key)
	if slices.Contains(t.recent[:], name) {
		return
	}
	m.extend(t, by)
	if _, counted := t.names[name]; counted {
		return
	}
	if len(t.names) < maxNames {
		t.names[name] = struct{}{}
	}
	t.burst.Files++
}

// extend continues the caller's burst, or begins one.
func (m *Meter) extend(t *tally, by Source) {
	if m.endIfOver(t, t.seen); t.names == nil {
		t.burst.Began, t.names = t.seen, map[uint64]struct{}{}
	}
	lost := t.burst.Files + t.pruned
	if lost-t.before < fewest && (lost == 0 || t.seen.Sub(t.burst.Last) >= lull || t.writes > recentNames) {
		t.bulk, t.before = t.seen, lost
	}
	t.burst.Source, t.burst.Last, t.writes = by, t.seen, 0
}

func (m *Meter) endIfOver(t *tally, now time.Time) {
	if t.names == nil || !t.burst.isOver(now) {
		return
	}
	if b := t.total(); b.Files > 0 && len(m.ended) < maxTallies {
		m.ended = append(m.ended, b)
	}
	t.burst, t.names, t.pruned, t.repoGone, t.before = Burst{}, nil, 0, false, 0
}

func (t *tally) total() Burst {
	b := t.burst
	if t.repoGone {
		b.Files += t.pruned
	}
	if !b.Raised {
		if b.Onset = b.Began; 4*t.before <= b.Files {
			b.Onset = t.bulk
		}
	}
	return b
}

// Bursts returns those that go on, and those that have ended since the last call.
func (m *Meter) Bursts() (bursts []Burst) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	for c, t := range m.tallies {
		m.endIfOver(t, now)
		if b := t.total(); b.Files > 0 {
			bursts = append(bursts, b)
		}
		if now.Sub(t.seen) >= quiet {
			delete(m.tallies, c)
		}
	}
	bursts, m.ended = append(m.ended, bursts...), nil
	return bursts
}

// Raise marks a burst as Raised. It then lasts until its caller stops, so that an attack raises one alert.
func (m *Meter) Raise(b Burst) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if t := m.tallies[b.Caller]; t != nil && t.burst.Began.Equal(b.Began) {
		t.burst.Raised, t.burst.Onset = true, b.Onset
	}
}
