package main

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestParseMoment(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	now := time.Date(2026, 12, 31, 20, 0, 0, 0, berlin)
	for want, texts := range map[string][]string{
		"2026-12-30T17:00:00Z": {
			"2026-12-30 18:00", "2026-12-30T18:00:00", "2026-12-30T17:00:00Z", "2026-12-30 17:00 utc", "2026-12-30T12:00:00-05:00", "2026-12-30 19:00 +02",
			"2026-12-30 18:00:00 +0100", "2026-12-30 18:00 CET", "2026-12-30 12:00 America/New_York", "yesterday 18:00", "Yesterday at 6 pm", "yesterday 6:00pm",
			"30 Dec 2026 18:00", "December 30, 2026 6pm", "2026/12/30 18:00", "2026-12-30_17.00.00", "26 hours ago", "26h ago",
		},
		"2026-12-29T23:00:00Z":   {"2026-12-30", "yesterday"},
		"2026-12-31T19:00:00Z":   {"now", "20:00", "today 8pm"},
		"2026-07-01T10:00:00.5Z": {"2026-07-01 12:00:00.5", "2026-07-01T10:00:00.5Z"},
		"2026-10-25T00:30:00Z":   {"2026-10-25 02:30 CEST", "2026-10-25 02:30 +02:00"},
		"order of day and month": {"01/02/2026", "1.2.26 18:00"},
		"showed it twice":        {"2026-10-25 02:30"},
		"skipped that time":      {"2026-03-29 02:30"},
		"CST is ambiguous":       {"2026-12-30 18:00 CST"},
		"knows no zone":          {"2026-12-30 18:00 Mars/Olympus"},
		"in the future":          {"2027-01-01", "21:00"},
		"before 1970":            {"0001-01-01 00:00 UTC", "99999 weeks ago"},
		"that is no time":        {"", "soon", "2026-02-30", "3m ago", "1767100000"},
	} {
		for _, text := range texts {
			got, err := parseMoment(text, now)
			if err == nil && got.UTC().Format(time.RFC3339Nano) != want || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives %s, %v; want %s", text, got.UTC(), err, want)
			}
		}
	}
}
