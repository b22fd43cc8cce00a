package s3api

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"slices"
	"strconv"
	"time"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const (
	// barePrefixes marks a bucket whose rules came in the older form, with a Prefix in place of a Filter.
	// Clients expect to get back the form that they sent.
	barePrefixes = "lifecycle-bare-prefixes"

	// The minimum size bears only on transitions, which are refused. It is kept so that it reads back.
	minimumHeader   = "X-Amz-Transition-Default-Minimum-Object-Size"
	minimumDocument = "lifecycle-minimum-size"
	defaultMinimum  = "all_storage_classes_128K"
	variableMinimum = "varies_by_storage_class"
)

func (s *server) putBucketLifecycle(r *request) error {
	var c lifecycleConfiguration
	if err := r.decode(&c); err != nil {
		return err
	}
	rules, bare, err := c.parse()
	if err != nil {
		return err
	}
	for i := range rules {
		if rules[i].ID == "" {
			rules[i].ID = rand.Text()
		}
	}
	minimum := cmp.Or(r.header.Get(minimumHeader), defaultMinimum)
	if minimum != defaultMinimum && minimum != variableMinimum {
		return s3err.InvalidRequest.With("x-amz-transition-default-minimum-object-size must be %s or %s.", defaultMinimum, variableMinimum)
	}
	r.reply.header.Set(minimumHeader, minimum)
	return r.changeSettings(http.StatusOK, func(b *objects.Settings) {
		b.Lifecycle = rules
		b.Documents[barePrefixes] = documentIf(bare, "true")
		b.Documents[minimumDocument] = documentIf(minimum != defaultMinimum, minimum)
	})
}

func (s *server) deleteBucketLifecycle(r *request) error {
	return r.changeSettings(http.StatusNoContent, func(b *objects.Settings) {
		b.Lifecycle, b.Documents[barePrefixes], b.Documents[minimumDocument] = nil, nil, nil
	})
}

func (s *server) getBucketLifecycle(r *request) error {
	if len(r.target.Lifecycle) == 0 {
		return s3err.NoSuchLifecycleConfiguration
	}
	// The console may have added a rule that the older form cannot hold, and a mix could not be put back.
	bare := r.target.Documents[barePrefixes] != nil &&
		!slices.ContainsFunc(r.target.Lifecycle, func(rule objects.Rule) bool { return contentConditions(&rule) > 0 })
	r.reply.header.Set(minimumHeader, cmp.Or(string(r.target.Documents[minimumDocument]), defaultMinimum))
	x := newXML("LifecycleConfiguration")
	for _, rule := range r.target.Lifecycle {
		x.open("Rule")
		x.text("ID", rule.ID)
		x.lifecycleFilter(&rule, bare)
		if rule.Disabled {
			x.text("Status", "Disabled")
		} else {
			x.text("Status", "Enabled")
		}
		x.lifecycleActions(&rule)
		x.close("Rule")
	}
	return r.reply.xml(http.StatusOK, x)
}

func contentConditions(rule *objects.Rule) int {
	return len(rule.Tags) + countTrue(rule.LargerThan != nil, rule.SmallerThan != nil)
}

func (x *xmlWriter) lifecycleFilter(rule *objects.Rule, bare bool) {
	if bare {
		x.text("Prefix", rule.Prefix)
		return
	}
	x.open("Filter")
	defer x.close("Filter")
	hasPrefix := rule.Prefix != "" || rule.Form&sentPrefix != 0
	if contentConditions(rule)+countTrue(hasPrefix) > 1 || rule.Form&sentAnd != 0 {
		x.open("And")
		defer x.close("And")
	}
	if hasPrefix {
		x.text("Prefix", rule.Prefix)
	}
	x.tags(rule.Tags)
	if rule.LargerThan != nil {
		x.number("ObjectSizeGreaterThan", *rule.LargerThan)
	}
	if rule.SmallerThan != nil {
		x.number("ObjectSizeLessThan", *rule.SmallerThan)
	}
}

func (x *xmlWriter) lifecycleActions(rule *objects.Rule) {
	if rule.Days > 0 || !rule.Date.IsZero() || rule.ExpiredMarkers || rule.Form&sentExpiration != 0 {
		x.open("Expiration")
		if !rule.Date.IsZero() {
			x.time("Date", rule.Date)
		}
		if rule.Days > 0 {
			x.number("Days", int64(rule.Days))
		}
		if rule.ExpiredMarkers || rule.Form&sentMarkers != 0 {
			x.bool("ExpiredObjectDeleteMarker", rule.ExpiredMarkers)
		}
		x.close("Expiration")
	}
	if rule.NoncurrentDays > 0 {
		x.open("NoncurrentVersionExpiration")
		x.number("NoncurrentDays", int64(rule.NoncurrentDays))
		if rule.NewerVersions > 0 {
			x.number("NewerNoncurrentVersions", int64(rule.NewerVersions))
		}
		x.close("NoncurrentVersionExpiration")
	}
	if rule.AbortDays > 0 {
		x.group("AbortIncompleteMultipartUpload", "DaysAfterInitiation", strconv.Itoa(rule.AbortDays))
	}
}

func countTrue(conditions ...bool) (n int) {
	for _, condition := range conditions {
		if condition {
			n++
		}
	}
	return n
}

func checkMidnight(date *xmlTime) error {
	if date != nil && (date.Unix() < 0 || !date.Equal(date.Truncate(24*time.Hour))) {
		return s3err.InvalidArgument.With("A rule's Date must be a midnight in UTC, such as 2030-01-01T00:00:00Z.")
	}
	return nil
}
