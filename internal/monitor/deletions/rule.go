package deletions

import (
	"maps"
	"slices"
	"time"
)

const (
	// A burst is unusual if it takes half as many files as its bucket has left, but at least fewest; or else many.
	fewest, many = 50, 200
	// It must also be over factor times what is usual for its caller.
	factor = 4

	// History remembers each caller's worst burst on each of the last days, for the most regular callers.
	rememberedDays, maxRemembered = 35, 256
)

// IsUnusual judges a burst, given what is usual for its caller and how many files the bucket has left.
func IsUnusual(b Burst, usual int, left int64) bool {
	return int64(b.Files) >= min(max(left/2, fewest), many) && b.Files > factor*usual
}

// History has the most files that a caller has lost in one burst, by day since 1970. Its JSON is stored.
type History map[string]map[int64]int

func dayOf(t time.Time) int64 { return t.Unix() / (24 * 60 * 60) }

// ID is different for each caller.
func (c Caller) ID() string {
	if c.IsKey {
		return c.Bucket + ":key:" + c.Name
	}
	return c.Bucket + ":user:" + c.Name
}

// Usual is what a burst's caller has reached on two earlier days, so that one accident does not excuse the next.
func (h History) Usual(b Burst) int {
	var most, second int
	for day, files := range h[b.ID()] {
		if age := dayOf(b.Began) - day; age > 0 && age <= rememberedDays {
			most, second = max(most, files), max(second, min(most, files))
		}
	}
	return second
}

// Learn adds a burst, and reports whether that changed anything. One that could never excuse another is left out.
func (h History) Learn(b Burst) bool {
	id, today := b.ID(), dayOf(b.Began)
	if factor*b.Files < fewest || b.Files <= h[id][today] {
		return false
	}
	for id, days := range h {
		maps.DeleteFunc(days, func(day int64, _ int) bool { return day > today+1 || today-day > rememberedDays })
		if len(days) == 0 {
			delete(h, id)
		}
	}
	if h[id] == nil {
		if len(h) >= maxRemembered {
			delete(h, slices.MinFunc(slices.Sorted(maps.Keys(h)), func(a, b string) int { return len(h[a]) - len(h[b]) }))
		}
		h[id] = map[int64]int{}
	}
	h[id][today] = b.Files
	return true
}
