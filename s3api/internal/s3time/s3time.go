// Package s3time reads the dates that S3's clients send.
package s3time

import (
	"strings"
	"time"
)

// Parse returns the time in UTC. It takes HTTP's forms and ISO 8601's wherever either is due, since SDKs mix them up.
// Seconds may have a fraction, and a date without a zone is in UTC.
func Parse(text string) (time.Time, bool) {
	text = strings.TrimSpace(text)
	// Zones are spelt out: time.Parse would take any other name, such as EST, to mean UTC.
	for _, layout := range []string{
		"20060102T150405Z0700",
		"Mon, 2 Jan 2006 15:04:05 GMT", "Mon, 2 Jan 2006 15:04:05 UTC", "Mon, 2 Jan 2006 15:04:05 Z0700",
		"Mon, 2 Jan 2006 15:04:05 Z07:00", "Mon, 2 Jan 2006 15:04:05 GMT-07:00",
		"Monday, 2-Jan-06 15:04:05 GMT", "Monday, 2-Jan-06 15:04:05 UTC", time.ANSIC,
		time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", time.DateOnly,
	} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}
