package policy_test

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"torpor/spindown/policy"
)

// onDay returns a time of day, counting days from a Monday.
func onDay(day int, clock string) time.Time {
	offset, err := time.ParseDuration(clock)
	if err != nil {
		panic(err)
	}
	return time.Date(2025, time.June, 2+day, 0, 0, 0, 0, time.UTC).Add(offset)
}

func mustHours(t *testing.T, text string) policy.Hours {
	t.Helper()
	hours, err := policy.ParseHours(text)
	if err != nil {
		t.Fatal(err)
	}
	return hours
}

func TestParseHours(t *testing.T) {
	for _, c := range []struct {
		text       string
		start, end time.Time // of one period
		weekly     time.Duration
	}{
		{"23:00-07:00", onDay(6, "23h"), onDay(7, "7h"), 56 * time.Hour},
		{"Mon-Fri 9-17", onDay(4, "9h"), onDay(4, "17h"), 40 * time.Hour},
		{"weekdays 9am to 5:30 PM", onDay(0, "9h"), onDay(0, "17h30m"), 5 * 510 * time.Minute},
		{"Sunday 22 \u2013 6", onDay(6, "22h"), onDay(7, "6h"), 8 * time.Hour},
		{"Fri-Mon 12am-12pm", onDay(0, "0h"), onDay(0, "12h"), 48 * time.Hour},
		{"tues, thu 8-9, 20-24; weekends;", onDay(5, "0h"), onDay(7, "0h"), 58 * time.Hour},
	} {
		h := mustHours(t, c.text)
		before := c.start.Add(-time.Second)
		if h.Contains(before) || !h.Contains(c.start) || h.Contains(c.end) || !h.Next(before).Equal(c.start) || !h.Next(c.start).Equal(c.end) {
			t.Errorf("%q: no period from %v to %v", c.text, c.start, c.end)
		}
		var weekly time.Duration
		for at := onDay(0, "0h"); at.Before(onDay(7, "0h")); at = at.Add(time.Minute) {
			if h.Contains(at) {
				weekly += time.Minute
			}
		}
		if weekly != c.weekly {
			t.Errorf("%q covers %v a week, want %v", c.text, weekly, c.weekly)
		}
	}
	for text, always := range map[string]bool{" ": false, "0-24": true} {
		if h, at := mustHours(t, text), onDay(0, "3h"); h.Contains(at) != always || !h.Next(at).IsZero() {
			t.Errorf("%q: contains is %v, and changes at %v", text, h.Contains(at), h.Next(at))
		}
	}
}

func TestParseHoursNamesTheMistake(t *testing.T) {
	for text, want := range map[string]string{
		"9":                       "needs a start and an end",
		"9-25":                    `"25" is not a time`,
		"9:60-10":                 `"9:60" is not a time`,
		"13pm-2":                  `"13pm" is not a time`,
		"2-5pm":                   "needs am or pm too",
		"9-9":                     "ends when it starts",
		"Mon-Fry 9-17":            `"fry" is not a day`,
		"S 9-17":                  `"s" is not a day`,
		"9-10;;11-12":             "is empty",
		strings.Repeat("1", 2000): "at most 1000",
	} {
		if _, err := policy.ParseHours(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}

func TestHoursFollowSummerTime(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	spring, autumn := time.Date(2025, 3, 29, 12, 0, 0, 0, berlin), time.Date(2025, 10, 25, 12, 0, 0, 0, berlin)
	for _, c := range []struct {
		text string
		from time.Time
		want time.Duration
	}{
		{"23-7", spring, 7 * time.Hour},
		{"23-7", autumn, 9 * time.Hour},
		{"2:15-2:45", spring, 0},
		{"2:15-2:45", autumn, time.Hour},
		{"2:30-4", spring, time.Hour},
	} {
		h, total := mustHours(t, c.text), time.Duration(0)
		for at := c.from; at.Sub(c.from) < 22*time.Hour; at = h.Next(at) {
			if h.Contains(at) {
				total += h.Next(at).Sub(at)
			}
		}
		if total != c.want {
			t.Errorf("%q after %v lasts %v, want %v", c.text, c.from, total, c.want)
		}
	}
}
