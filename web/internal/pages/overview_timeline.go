package pages

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"torpor/internal/admin"
)

// These bound a row's markup, however much has happened.
const (
	timelineColumns = 2880
	marksInRow      = 144
	wakesInMark     = 3
	markDetail      = 140
)

// zoneCookie has the browser's offset from UTC, in minutes. overview.js sets it.
const zoneCookie = "torpor_utc_offset"

func viewerZone(r *http.Request) *time.Location {
	if cookie, err := r.Cookie(zoneCookie); err == nil {
		if minutes, err := strconv.Atoi(cookie.Value); err == nil && minutes > -24*60 && minutes < 24*60 {
			return time.FixedZone("your browser's", 60*minutes)
		}
	}
	_, offset := time.Now().Zone()
	return time.FixedZone("the server's", offset)
}

type timeline struct {
	from, to time.Time
	Zone     string
	Rows     []timelineRow
	Ticks    []axisTick
	// WakeCount counts those in the range.
	WakeCount int
}

type timelineRow struct {
	admin.DiskHistory
	Power, Health string
	// Bands has a path for each state, timelineColumns wide and 1 high.
	Bands map[string]string
	Marks []wakeMark
}

// A wakeMark stands for the wakes that are too close to be told apart. X is a percentage.
type wakeMark struct{ X, Text string }

type axisTick struct{ X, Label string }

func newTimeline(h admin.History, disks []admin.Disk, wakes []admin.Wake, zone *time.Location) timeline {
	t := timeline{from: h.From.In(zone), to: h.To.In(zone)}
	t.Zone = zone.String() + " zone, UTC" + t.to.Format("-07:00")
	byDisk := map[string][]admin.Wake{}
	for _, w := range wakes {
		if !w.Time.Before(h.From) && !w.Time.After(h.To) {
			byDisk[w.Disk] = append(byDisk[w.Disk], w)
			t.WakeCount++
		}
	}
	for _, d := range h.Disks {
		row := timelineRow{DiskHistory: d, Power: "removed", Health: "ok", Bands: t.bands(d.Spans), Marks: t.marks(byDisk[d.Path])}
		if i := slices.IndexFunc(disks, func(other admin.Disk) bool { return other.Path == d.Path }); i >= 0 {
			row.Power, row.Health = disks[i].Power, disks[i].Health
		}
		t.Rows = append(t.Rows, row)
	}
	t.Ticks = t.ticks()
	return t
}

func (t timeline) Columns() int { return timelineColumns }

func (t timeline) share(at time.Time) float64 {
	return min(max(float64(at.Sub(t.from))/float64(t.to.Sub(t.from)), 0), 1)
}

func (t timeline) x(at time.Time) string { return fmt.Sprintf("%.1f%%", 100*t.share(at)) }

// bands gives each column the state that fills most of it. Any spinning goes
// before sleep, so that a short wake shows in a month.
func (t timeline) bands(spans []admin.Span) map[string]string {
	type column struct {
		state  string
		weight float64
	}
	columns := make([]column, timelineColumns+1)
	for i, s := range spans {
		left, right := t.share(s.Start)*timelineColumns, float64(timelineColumns)
		if i+1 < len(spans) {
			right = t.share(spans[i+1].Start) * timelineColumns
		}
		for c := int(left); float64(c) < right; c++ {
			weight := min(right, float64(c+1)) - max(left, float64(c))
			if s.State != "standby" && s.State != "unknown" {
				weight++
			}
			if weight > columns[c].weight {
				columns[c] = column{s.State, weight}
			}
		}
	}
	paths, start := map[string][]byte{}, 0
	for c := range columns {
		if state := columns[start].state; columns[c].state != state {
			paths[state], start = fmt.Appendf(paths[state], "M%d 0H%dV1H%[1]dz", start, c), c
		}
	}
	bands := map[string]string{}
	for state, path := range paths {
		if state != "unknown" {
			bands[state] = string(path)
		}
	}
	return bands
}

func (t timeline) marks(wakes []admin.Wake) (marks []wakeMark) {
	slices.SortStableFunc(wakes, func(a, b admin.Wake) int { return a.Time.Compare(b.Time) })
	for len(wakes) > 0 {
		n := 1
		for n < len(wakes) && wakes[n].Time.Sub(wakes[0].Time) < t.to.Sub(t.from)/marksInRow {
			n++
		}
		var lines []string
		for _, w := range wakes[:min(n, wakesInMark)] {
			line := w.Time.In(t.to.Location()).Format("Mon 2 Jan 15:04") + " · " + causeWords(w.Cause)
			if detail := []rune(w.Detail); len(detail) > markDetail {
				line += ": " + string(detail[:markDetail]) + "…"
			} else if len(detail) > 0 {
				line += ": " + w.Detail
			}
			// A line break in a key must not pass for another wake.
			lines = append(lines, strings.Join(strings.Fields(line), " "))
		}
		if n > wakesInMark {
			lines = append(lines, fmt.Sprintf("and %d more", n-wakesInMark))
		}
		marks, wakes = append(marks, wakeMark{t.x(wakes[0].Time), strings.Join(lines, "\n")}), wakes[n:]
	}
	return marks
}

// ticks leaves out those whose label would not fit at either end.
func (t timeline) ticks() (ticks []axisTick) {
	const day = 24 * time.Hour
	step, layout := 4*time.Hour, "15:04"
	if length := t.to.Sub(t.from); length > 7*day {
		step, layout = 5*day, "2 Jan"
	} else if length > day {
		step, layout = day, "Mon"
	}
	year, month, date := t.from.Date()
	for at := time.Date(year, month, date, 0, 0, 0, 0, t.from.Location()); at.Before(t.to); at = at.Add(step) {
		if share := t.share(at); share > 0.02 && share < 0.95 {
			ticks = append(ticks, axisTick{t.x(at), at.Format(layout)})
		}
	}
	return ticks
}
