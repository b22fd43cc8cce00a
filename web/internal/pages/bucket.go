package pages

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"torpor/internal/admin"
)

type bucketSettings struct {
	admin.Bucket
	Lifecycle  []lifecycleRule
	Policy     admin.SnapshotPolicy
	Snapshots  []admin.Snapshot
	Unfinished admin.UnfinishedUploads
	// Replication is nil if the bucket has no target.
	Replication *admin.Replication
}

func (p *pages) bucket(r *http.Request) (any, error) {
	bucket, err := p.API.Bucket(r.Context(), r.PathValue("bucket"))
	if err != nil {
		return nil, err
	}
	past, err := p.loadSnapshots(r)
	if err != nil {
		return nil, err
	}
	v := bucketSettings{Bucket: bucket, Policy: past.SnapshotPolicy, Snapshots: past.Snapshots}
	for _, rule := range bucket.Rules {
		v.Lifecycle = append(v.Lifecycle, lifecycleRule{rule})
	}
	if v.Unfinished, err = p.API.UnfinishedUploads(r.Context(), bucket.Name); err != nil {
		return nil, err
	}
	status, err := p.API.Status(r.Context())
	if i := slices.IndexFunc(status.Replication, func(r admin.Replication) bool { return r.Bucket == bucket.Name }); i >= 0 {
		v.Replication = &status.Replication[i]
	}
	return v, err
}

func (v bucketSettings) Oldest() admin.Snapshot { return v.Snapshots[len(v.Snapshots)-1] }

// Limit is exact, so that saving the form as it is changes nothing.
func (v bucketSettings) Limit() string {
	if v.QuotaBytes == 0 {
		return "none"
	}
	for _, unit := range []string{"TiB", "TB", "GiB", "GB", "MiB", "MB", "KiB", "kB"} {
		bytes, _ := humanize.ParseBytes("1 " + unit) // It knows each of them.
		if n := int64(bytes); v.QuotaBytes >= n && v.QuotaBytes%n*100%n == 0 {
			return strconv.FormatFloat(float64(v.QuotaBytes)/float64(n), 'f', -1, 64) + " " + unit
		}
	}
	return humanize.Comma(v.QuotaBytes) + " B"
}

func (v bucketSettings) RetentionPeriod() string {
	if v.Retention.Years > 0 {
		return english.Plural(v.Retention.Years, "year", "")
	}
	return english.Plural(v.Retention.Days, "day", "")
}

// lifecycleRule puts all of a rule in words, also what the form could not have made.
type lifecycleRule struct{ admin.LifecycleRule }

func (r lifecycleRule) Scope() string {
	var conditions []string
	if r.Prefix != "" {
		conditions = append(conditions, "whose names start with “"+r.Prefix+"”")
	}
	for _, key := range slices.Sorted(maps.Keys(r.Tags)) {
		conditions = append(conditions, "tagged “"+key+"="+r.Tags[key]+"”")
	}
	if r.LargerThan != nil {
		conditions = append(conditions, "larger than "+size(*r.LargerThan))
	}
	if r.SmallerThan != nil {
		conditions = append(conditions, "smaller than "+size(*r.SmallerThan))
	}
	if conditions == nil {
		return "All objects"
	}
	return "Objects " + strings.Join(conditions, ", ")
}

func (r lifecycleRule) Actions() (actions []string) {
	days := func(n int) string { return english.Plural(n, "day", "") }
	switch {
	case r.Days > 0:
		actions = append(actions, "Delete them "+days(r.Days)+" after they were written.")
	case !r.Date.IsZero():
		actions = append(actions, "Delete them from "+r.Date.Format(time.DateOnly)+" on.")
	case r.ExpiredMarkers:
		actions = append(actions, "Remove delete markers that hide no version.")
	}
	if r.NoncurrentDays > 0 {
		var kept string
		if r.NewerVersions > 0 {
			kept = fmt.Sprintf(", but keep the newest %d", r.NewerVersions)
		}
		actions = append(actions, "Delete older versions "+days(r.NoncurrentDays)+" after they were replaced"+kept+".")
	}
	if r.AbortDays > 0 {
		actions = append(actions, "Discard unfinished uploads after "+days(r.AbortDays)+".")
	}
	return actions
}
