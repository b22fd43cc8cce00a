package pages

import (
	"fmt"
	"strings"
	"time"

	"torpor/internal/admin"
)

// A trend is a small chart. Its paths lie in a box 1000 wide and 100 high.
type trend struct {
	Title, Figure, Note string
	// Top is the value at the upper edge.
	Top          string
	Area, Dashes string
}

func trends(h admin.History, s admin.Status) []trend {
	var watts, fill float64
	var hits, reads int64
	for _, slot := range h.Slots {
		watts, fill = max(watts, slot.Watts, slot.AlwaysOnWatts), max(fill, slot.JournalFill)
		hits, reads = hits+slot.CacheHits, reads+slot.CacheHits+slot.CacheMisses
	}
	watts = max(watts, 1)
	power := trend{
		Title: "Modelled power", Top: fmt.Sprintf("%.0f W", watts), Note: "Dashed: the same disks always on.",
		Figure: fmt.Sprintf("%.1f W on average", h.KWh*3.6e6/max(h.Seconds, 0.001)),
		Area:   slotPath(h, true, func(s admin.Slot) float64 { return s.Watts / watts }),
		Dashes: slotPath(h, false, func(s admin.Slot) float64 { return s.AlwaysOnWatts / watts }),
	}

	// A large journal is seldom more than a little full.
	top := 1.0
	if fill <= 0.1 {
		top = 0.1
	}
	journal := trend{
		Title: "Journal fill", Top: fmt.Sprintf("%.0f%%", 100*top), Note: "Writes wait here while the disks sleep.",
		Figure: size(s.Journal.UsedBytes) + " of " + size(s.Journal.SizeBytes),
		Area:   slotPath(h, true, func(s admin.Slot) float64 { return s.JournalFill / top }),
	}

	cache := trend{
		Title: "Cache hit rate", Top: "100%", Figure: "no reads", Note: "A hit wakes no disk.",
		Area: slotPath(h, true, func(s admin.Slot) float64 { return float64(s.CacheHits) / float64(max(s.CacheHits+s.CacheMisses, 1)) }),
	}
	if s.Cache.SizeBytes == 0 {
		cache.Figure, cache.Note = "off", "With a cache, reads wake fewer disks."
	} else if reads > 0 {
		cache.Figure = fmt.Sprintf("%.0f%% of reads", 100*float64(hits)/float64(reads))
	}
	return []trend{power, journal, cache}
}

// slotPath draws a step for each slot, at a height from 0 to 1, and leaves a gap where there are none.
func slotPath(h admin.History, filled bool, height func(admin.Slot) float64) string {
	var path strings.Builder
	axis, length := timeline{from: h.From, to: h.To}, time.Duration(h.SlotSeconds)*time.Second
	for i, s := range h.Slots {
		end := s.Start.Add(length)
		left, right, y := 1000*axis.share(s.Start), 1000*axis.share(end), 100-100*min(height(s), 1)
		if i == 0 || s.Start.Sub(h.Slots[i-1].Start) > length {
			start := y
			if filled {
				start = 100
			}
			fmt.Fprintf(&path, "M%.0f %.0f", left, start)
		}
		fmt.Fprintf(&path, "V%.0fH%.0f", y, right)
		if filled && (i+1 == len(h.Slots) || h.Slots[i+1].Start.After(end)) {
			path.WriteString("V100z")
		}
	}
	return path.String()
}
