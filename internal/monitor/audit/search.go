package audit

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"torpor/internal/admin"
	"torpor/internal/fault"
)

// Search returns up to limit of the entries that f chooses, newest first, with IDs below before unless that is 0.
func (l *Log) Search(f admin.AuditFilter, before int64, limit int) ([]admin.AuditEntry, error) {
	since, _, sinceErr := parsePeriod("since", f.Since)
	_, end, untilErr := parsePeriod("until", f.Until)
	if err := cmp.Or(sinceErr, untilErr); err != nil {
		return nil, err
	}
	namesBucket := func(d admin.AuditDetail) bool { return d.Name == "bucket" && d.Value == f.Bucket }
	return l.entries(before, limit, func(e admin.AuditEntry) bool {
		return (f.Who == "" || e.Who == f.Who) &&
			(f.Action == "" || strings.HasPrefix(e.Action+"/", strings.TrimSuffix(f.Action, "/")+"/")) &&
			(f.Bucket == "" || slices.ContainsFunc(e.Details, namesBucket)) &&
			!e.Time.Before(since) && (f.Until == "" || e.Time.Before(end))
	}), nil
}

// parsePeriod returns the bounds of the day or the second that text names, and zero times for no text.
func parsePeriod(name, text string) (start, end time.Time, err error) {
	if text == "" {
		return start, end, nil
	}
	if start, err = time.ParseInLocation(time.DateOnly, text, time.Local); err == nil {
		return start, start.AddDate(0, 0, 1), nil
	}
	for _, layout := range []string{time.DateTime, time.RFC3339} {
		if start, err = time.ParseInLocation(layout, text, time.Local); err == nil {
			return start, start.Truncate(time.Second).Add(time.Second), nil
		}
	}
	return start, end, fault.Invalid.Errorf(`%s is %q, which is no date or time: write 2026-03-01, "2026-03-01 18:30:00" or 2026-03-01T18:30:00Z`, name, text)
}
