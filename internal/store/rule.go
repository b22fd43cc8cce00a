package store

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// S3's limits on a lifecycle.
const (
	maxRules         = 1000
	maxRuleID        = 255
	maxNewerVersions = 100
)

const day = 24 * time.Hour

// Rule is a lifecycle rule. A count of 0 and a zero Date ask for nothing. Its JSON is for the audit log.
type Rule struct {
	ID       string `json:"-"`
	Disabled bool   `json:",omitzero"`

	// An object must match all of the filter.
	Prefix                  string `json:",omitzero"`
	Tags                    []Tag  `json:",omitzero"`
	LargerThan, SmallerThan *int64 `json:",omitzero"`

	// Days or Date expires current versions. Days and ExpiredMarkers remove a
	// delete marker that is its key's only version, the latter at any age.
	Days           int       `json:",omitzero"`
	Date           time.Time `json:",omitzero"`
	ExpiredMarkers bool      `json:",omitzero"`
	// NoncurrentDays removes versions that have been noncurrent for that long,
	// but for the newest NewerVersions of them.
	NoncurrentDays, NewerVersions int `json:",omitzero"`
	// AbortDays aborts unfinished uploads.
	AbortDays int `json:",omitzero"`

	// Form is how an S3 client spelt the rule. It is kept, and has no effect.
	Form uint8 `json:"-"`
}

// Expiration says when lifecycle expires a current version, and by which rule.
func (b Bucket) Expiration(o Object) (at time.Time, ruleID string, ok bool) {
	return earliest(b.Lifecycle, func(r *Rule) time.Time {
		switch {
		case !o.Latest || o.DeleteMarker || !r.matches(&o):
			return time.Time{}
		case r.Days > 0:
			return midnightAfter(o.Modified, r.Days)
		}
		return r.Date
	})
}

// AbortDate says when lifecycle aborts an upload, and by which rule.
func (b Bucket) AbortDate(u Upload) (at time.Time, ruleID string, ok bool) {
	return earliest(b.Lifecycle, func(r *Rule) time.Time {
		if r.AbortDays == 0 || !strings.HasPrefix(u.Key, r.Prefix) {
			return time.Time{}
		}
		return midnightAfter(u.Created, r.AbortDays)
	})
}

// earliest finds the enabled rule that is due first. due returns zero for never.
func earliest(rules []Rule, due func(*Rule) time.Time) (at time.Time, ruleID string, ok bool) {
	for i := range rules {
		if r := &rules[i]; !r.Disabled {
			if t := due(r); !t.IsZero() && (!ok || t.Before(at)) {
				at, ruleID, ok = t, r.ID, true
			}
		}
	}
	return at, ruleID, ok
}

// midnightAfter adds days to t, and goes on to the next midnight UTC, as S3 does.
func midnightAfter(t time.Time, days int) time.Time {
	return t.UTC().Truncate(day).AddDate(0, 0, days+1)
}

func (r *Rule) filtersContent() bool {
	return len(r.Tags) > 0 || r.LargerThan != nil || r.SmallerThan != nil
}

func (r *Rule) matches(o *Object) bool {
	return strings.HasPrefix(o.Key, r.Prefix) &&
		(!o.DeleteMarker || !r.filtersContent()) &&
		(r.LargerThan == nil || o.Size > *r.LargerThan) &&
		(r.SmallerThan == nil || o.Size < *r.SmallerThan) &&
		!slices.ContainsFunc(r.Tags, func(tag Tag) bool { return !slices.Contains(o.Tags, tag) })
}

func checkRules(rules []Rule) error {
	if len(rules) > maxRules {
		return fmt.Errorf("%w: there may be at most %d rules", ErrInvalidLifecycle, maxRules)
	}
	ids := map[string]bool{}
	for i, r := range rules {
		fault := r.fault()
		if r.ID != "" && ids[r.ID] {
			fault = "its ID is that of an earlier rule"
		}
		if fault != "" {
			return fmt.Errorf("%w: rule %d: %s", ErrInvalidLifecycle, i+1, fault)
		}
		ids[r.ID] = true
	}
	return nil
}

func (r *Rule) fault() string {
	dated := !r.Date.IsZero()
	switch {
	case len(r.ID) > maxRuleID || len(r.Prefix) > MaxKeyLength:
		return "an ID has at most 255 bytes, and a prefix 1,024"
	case min(r.Days, r.NoncurrentDays, r.AbortDays) < 0 || max(r.Days, r.NoncurrentDays, r.AbortDays) > math.MaxInt32-1:
		return "days must be a positive integer of 32 bits"
	case r.Days > 0 && dated || r.ExpiredMarkers && (r.Days > 0 || dated):
		return "expiration takes only one of days, a date and expired delete markers"
	case !r.Date.Equal(r.Date.Truncate(day)):
		return "the date must be at midnight UTC"
	case r.NewerVersions < 0 || r.NewerVersions > maxNewerVersions:
		return "from 1 to 100 newer noncurrent versions can be kept"
	case r.NewerVersions > 0 && r.NoncurrentDays == 0:
		return "newer noncurrent versions need noncurrent days"
	case r.LargerThan != nil && *r.LargerThan < 0 || r.SmallerThan != nil && *r.SmallerThan < 0:
		return "a size can't be negative"
	case r.LargerThan != nil && r.SmallerThan != nil && *r.LargerThan >= *r.SmallerThan:
		return "the least size must be below the greatest"
	case r.filtersContent() && (r.AbortDays > 0 || r.ExpiredMarkers):
		return "uploads and delete markers can't be chosen by tags or size"
	}
	if err := checkTags(r.Tags); err != nil {
		return err.Error()
	}
	return ""
}

func (r *Rule) record() ruleRecord {
	record := ruleRecord{
		ID: []byte(r.ID), Disabled: r.Disabled, Prefix: []byte(r.Prefix), Form: r.Form,
		LargerThan: r.LargerThan, SmallerThan: r.SmallerThan, Days: r.Days, ExpiredMarkers: r.ExpiredMarkers,
		NoncurrentDays: r.NoncurrentDays, NewerVersions: r.NewerVersions, AbortDays: r.AbortDays,
	}
	// Unlike an object's, these tags keep their order, which Terraform compares.
	for _, tag := range r.Tags {
		record.Tags = append(record.Tags, [2][]byte{[]byte(tag.Key), []byte(tag.Value)})
	}
	if !r.Date.IsZero() {
		record.Date = new(r.Date.Unix())
	}
	return record
}

func (r *ruleRecord) rule() Rule {
	rule := Rule{
		ID: string(r.ID), Disabled: r.Disabled, Prefix: string(r.Prefix), Tags: tagsOf(r.Tags), Form: r.Form,
		LargerThan: r.LargerThan, SmallerThan: r.SmallerThan, Days: r.Days, ExpiredMarkers: r.ExpiredMarkers,
		NoncurrentDays: r.NoncurrentDays, NewerVersions: r.NewerVersions, AbortDays: r.AbortDays,
	}
	if r.Date != nil {
		rule.Date = time.Unix(*r.Date, 0).UTC()
	}
	return rule
}
