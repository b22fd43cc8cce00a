package history

import (
	"time"

	"torpor/internal/admin"
)

const joulesPerKWh = 3.6e6

// Last describes the given length of time up to now. The size of its slots is a multiple of 15 minutes.
func (r *Recorder) Last(length, slot time.Duration) admin.History {
	past := r.snapshot()
	from := past.Now - length.Milliseconds()
	h := admin.History{
		From: past.wallAt(from), To: past.wallAt(past.Now), Modelled: true,
		Disks: []admin.DiskHistory{}, SlotSeconds: slot.Seconds(), Slots: []admin.Slot{},
	}
	for _, t := range past.Tracks {
		h.AlwaysOnWatts += t.alwaysOnWatts
		if d := past.describe(t, from); t.present || d.KnownSeconds > 0 {
			h.Disks = append(h.Disks, d)
		}
	}
	for _, s := range past.gather(from, slot.Milliseconds()) {
		if s.Millis == 0 {
			continue
		}
		seconds := float64(s.Millis) / 1000
		h.Seconds += seconds
		h.KWh += s.Joules / joulesPerKWh
		h.AlwaysOnKWh += s.AlwaysOnJoules / joulesPerKWh
		h.Slots = append(h.Slots, admin.Slot{
			Start: past.wallAt(s.Start), Watts: s.Joules / seconds, AlwaysOnWatts: s.AlwaysOnJoules / seconds,
			JournalFill: s.JournalFill, CacheHits: s.Hits, CacheMisses: s.Misses,
		})
	}
	return h
}

// wallAt keeps each moment's age, however the wall clock has been set since.
func (r *record) wallAt(at int64) time.Time { return time.UnixMilli(at - r.Now + r.Wall).UTC() }

func (r *record) describe(t *track, from int64) admin.DiskHistory {
	spans := t.Spans[t.index(from):]
	if len(spans) == 0 || spans[0].start() > from {
		spans = append([]span{{from, int64(unknown)}}, spans...)
	}
	d := admin.DiskHistory{Path: t.Path, Removed: !t.present, Spans: make([]admin.Span, len(spans))}
	var spent [states]int64
	for i, s := range spans {
		start, end := max(s.start(), from), r.Now
		if i+1 < len(spans) {
			end = spans[i+1].start()
		}
		spent[s.state()] += end - start
		d.Spans[i] = admin.Span{Start: r.wallAt(start), State: s.state().String()}
	}
	if known := r.Now - from - spent[unknown]; known > 0 {
		d.KnownSeconds, d.AsleepShare = float64(known)/1000, float64(spent[standby])/float64(known)
	}
	return d
}

// gather joins the slots that start at from or later into larger ones.
func (r *record) gather(from, size int64) (sums []slot) {
	for _, s := range r.Slots {
		if s.Start < from {
			continue
		}
		if start := s.Start - s.Start%size; len(sums) == 0 || sums[len(sums)-1].Start != start {
			sums = append(sums, slot{Start: start})
		}
		sum := &sums[len(sums)-1]
		sum.Millis += s.Millis
		sum.Joules += s.Joules
		sum.AlwaysOnJoules += s.AlwaysOnJoules
		sum.JournalFill = max(sum.JournalFill, s.JournalFill)
		sum.Hits += s.Hits
		sum.Misses += s.Misses
	}
	return sums
}
