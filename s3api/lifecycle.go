package s3api

import (
	"crypto/rand"
	"net/http"
	"strconv"
	"time"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// barePrefixes marks a bucket whose rules came in the older form, with a Prefix in place of a Filter.
// Clients expect to get back the form that they sent.
const barePrefixes = "lifecycle-bare-prefixes"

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
	return s.setLifecycle(r, http.StatusOK, rules, bare)
}

func (s *server) deleteBucketLifecycle(r *request) error {
	return s.setLifecycle(r, http.StatusNoContent, nil, false)
}

func (s *server) setLifecycle(r *request, status int, rules []objects.Rule, bare bool) error {
	return r.changeSettings(status, func(b *objects.Settings) {
		if b.Lifecycle, b.Documents[barePrefixes] = rules, nil; bare {
			b.Documents[barePrefixes] = []byte("true")
		}
	})
}

func (s *server) getBucketLifecycle(r *request) error {
	if len(r.target.Lifecycle) == 0 {
		return s3err.NoSuchLifecycleConfiguration
	}
	x := newXML("LifecycleConfiguration")
	for _, rule := range r.target.Lifecycle {
		x.open("Rule")
		x.text("ID", rule.ID)
		x.lifecycleFilter(&rule, r.target.Documents[barePrefixes] != nil)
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

func (x *xmlWriter) lifecycleFilter(rule *objects.Rule, bare bool) {
	others := len(rule.Tags) + countTrue(rule.LargerThan != nil, rule.SmallerThan != nil)
	if bare && others == 0 {
		x.text("Prefix", rule.Prefix)
		return
	}
	x.open("Filter")
	defer x.close("Filter")
	if others+countTrue(rule.Prefix != "") > 1 {
		x.open("And")
		defer x.close("And")
	}
	x.optional("Prefix", rule.Prefix)
	x.tags(rule.Tags)
	if rule.LargerThan != nil {
		x.number("ObjectSizeGreaterThan", *rule.LargerThan)
	}
	if rule.SmallerThan != nil {
		x.number("ObjectSizeLessThan", *rule.SmallerThan)
	}
}

func (x *xmlWriter) lifecycleActions(rule *objects.Rule) {
	if rule.Days > 0 || !rule.Date.IsZero() || rule.ExpiredMarkers {
		x.open("Expiration")
		switch {
		case rule.Days > 0:
			x.number("Days", int64(rule.Days))
		case rule.ExpiredMarkers:
			x.bool("ExpiredObjectDeleteMarker", true)
		default:
			x.time("Date", rule.Date)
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

func checkMidnight(date *time.Time) error {
	if date != nil && (date.Unix() < 0 || !date.Equal(date.Truncate(24*time.Hour))) {
		return s3err.InvalidArgument.With("A rule's Date must be a midnight in UTC, such as 2030-01-01T00:00:00Z.")
	}
	return nil
}
