package pages

import (
	"fmt"
	"html/template"
	"path"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// formats are the functions that every template may use. None returns markup.
func formats() template.FuncMap {
	return template.FuncMap{
		"size":    size,
		"count":   func(n int64) string { return humanize.Comma(n) },
		"number":  humanize.Ftoa,
		"percent": func(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) },
		"ago":     humanize.Time,
		"seconds": func(s float64) string { return span(time.Duration(s * float64(time.Second))) },
		"rfc3339": func(t time.Time) string { return t.UTC().Format(time.RFC3339) },
		"buttons": Reword,
		"exact":   exact,
		"base":    path.Base,
		"join":    strings.Join,
	}
}

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

// span gives a duration in its one most telling unit.
func span(d time.Duration) string {
	switch {
	case d < 90*time.Second:
		return fmt.Sprintf("%.0f s", d.Seconds())
	case d < 90*time.Minute:
		return fmt.Sprintf("%.0f min", d.Minutes())
	case d < 48*time.Hour:
		return humanize.FtoaWithDigits(d.Hours(), 1) + " h"
	}
	return fmt.Sprintf("%.0f days", d.Hours()/24)
}
