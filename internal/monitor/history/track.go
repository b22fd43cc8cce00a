package history

import (
	"slices"
	"sort"
	"time"
)

// state is a disk's power state. The file has these numbers.
type state int64

const (
	unknown state = iota
	spinningUp
	active
	idle
	lowPower
	standby
	states
)

func (s state) String() string {
	return [states]string{"unknown", "spinning-up", "active", "idle", "low-power", "standby"}[s]
}

func parseState(name string) state {
	for s := range states {
		if s.String() == name {
			return s
		}
	}
	return unknown
}

const (
	// shortPause is the longest idleness between two uses that counts as use.
	// Without it, every request would make two spans.
	shortPause = time.Minute

	// A track of more than maxSpans is thinned, but for its last exactSpans. That leaves
	// at most states+1 older spans in each window of the retention, so well under maxSpans.
	maxSpans   = 4096
	exactSpans = 1024
	window     = 3 * time.Hour
)

// A span is a start and a state, which lasts until the next span.
type span [2]int64

func (s span) start() int64 { return s[0] }
func (s span) state() state { return state(s[1]) }

// track is one disk's history. Its state is unknown before the first span.
type track struct {
	Path  string `json:"path"`
	Spans []span `json:"spans"`

	present              bool
	watts, alwaysOnWatts float64
}

func (t *track) state() state {
	if len(t.Spans) == 0 {
		return unknown
	}
	return t.Spans[len(t.Spans)-1].state()
}

// index returns that of the span that covers a time, or 0 if none does.
func (t *track) index(at int64) int {
	return max(sort.Search(len(t.Spans), func(i int) bool { return t.Spans[i].start() > at })-1, 0)
}

func (t *track) enter(at int64, s state) {
	if last := len(t.Spans) - 1; last >= 0 {
		lasted := at - t.Spans[last].start()
		paused := s == active && t.state() == idle && last > 0 && t.Spans[last-1].state() == active
		if lasted == 0 || paused && lasted <= shortPause.Milliseconds() {
			t.Spans = t.Spans[:last]
		}
	}
	if s != t.state() {
		t.Spans = append(t.Spans, span{at, int64(s)})
	}
	if len(t.Spans) > maxSpans {
		t.thin()
	}
}

// thin keeps, of each older window, how long the disk was in each state but not when.
func (t *track) thin() {
	var thinned []span
	rest := t.Spans
	for len(rest) > exactSpans {
		at := rest[0].start()
		var spent [states]int64
		for first := at / window.Milliseconds(); len(rest) > exactSpans && rest[1].start()/window.Milliseconds() == first; rest = rest[1:] {
			spent[rest[0].state()] += rest[1].start() - rest[0].start()
		}
		for s := range states {
			if spent[s] > 0 {
				thinned, at = append(thinned, span{at, int64(s)}), at+spent[s]
			}
		}
		// The span that leaves the window may be long, and stays where it is.
		thinned, rest = append(thinned, rest[0]), rest[1:]
	}
	t.Spans = slices.CompactFunc(append(thinned, rest...), func(a, b span) bool { return a.state() == b.state() })
}
