package deletions

import (
	"fmt"
	"testing"
	"time"
)

func burstOn(day, files int) Burst {
	return Burst{Source: ann, Began: time.Date(2026, 1, day, 3, 0, 0, 0, time.UTC), Files: files}
}

func TestRule(t *testing.T) {
	for name, c := range map[string]struct {
		// earlier has the files of a burst by its day. The burst that is judged is on day 50.
		earlier map[int]int
		files   int
		left    int64
		want    bool
	}{
		"all of 250":                {nil, 250, 0, true},
		"250 of a million":          {nil, 250, 1e6, true},
		"2,000 overwritten":         {nil, 2000, 2000, true},
		"all of a small share":      {nil, 60, 0, true},
		"a small share overwritten": {nil, 60, 60, true},
		"all of a handful":          {nil, 20, 0, false},
		"tidying a large share":     {nil, 150, 5000, false},
		"a habit":                   {map[int]int{48: 900, 49: 1000}, 3000, 5000, false},
		"a weekly habit":            {map[int]int{36: 900, 43: 1000}, 1000, 5000, false},
		"far beyond a habit":        {map[int]int{48: 900, 49: 1000}, 4000, 5000, true},
		"a second accident":         {map[int]int{49: 250}, 250, 0, true},
		"an accident and a habit":   {map[int]int{47: 20, 48: 20, 49: 5000}, 250, 0, true},
		"today's own":               {map[int]int{49: 250, 50: 250}, 250, 0, true},
		"a habit of long ago":       {map[int]int{1: 1000, 2: 1000}, 1000, 5000, true},
		"a clock that was ahead":    {map[int]int{400: 1000, 401: 1000}, 1000, 5000, true},
	} {
		h := History{}
		for day := range 500 {
			h.Learn(burstOn(day, c.earlier[day]))
		}
		b := burstOn(50, c.files)
		if got := IsUnusual(b, h.Usual(b), c.left); got != c.want {
			t.Errorf("%s: unusual is %v, with %d as usual", name, got, h.Usual(b))
		}
	}
}

func TestHistoryIsBounded(t *testing.T) {
	h := History{}
	for day := range 100 {
		h.Learn(burstOn(day, 100))
	}
	for i := range 2 * maxRemembered {
		b := burstOn(100, 100)
		b.Name = fmt.Sprint(i)
		h.Learn(b)
	}
	if len(h) != maxRemembered || len(h[ann.ID()]) != rememberedDays {
		t.Errorf("it has %d callers, and %d days of the regular one", len(h), len(h[ann.ID()]))
	}
}
