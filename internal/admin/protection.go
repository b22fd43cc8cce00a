package admin

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
)

// Protection is what guards, or fails to guard, against a slip or ransomware.
type Protection struct {
	// UnprotectedBuckets have no snapshots, and are not replicated.
	UnprotectedBuckets []string `json:"unprotected_buckets,omitempty"`
	NoAlertChannel     bool     `json:"no_alert_channel,omitempty"`
	// MassDeletions has the alerts of the kind deletion, newest first.
	MassDeletions []Alert `json:"mass_deletions,omitempty"`
}

// NoChannelText says what NoAlertChannel means.
const NoChannelText = "No alert channel is set, so nobody is told of a failed disk or a mass deletion"

// UnprotectedText names the first of the UnprotectedBuckets, and is empty if there are none.
func (p Protection) UnprotectedText() string {
	const maxNamed = 20
	names, verb := strings.Join(p.UnprotectedBuckets[:min(len(p.UnprotectedBuckets), maxNamed)], ", "), "buckets %s have"
	switch n := len(p.UnprotectedBuckets); {
	case n == 0:
		return ""
	case n == 1:
		verb = "bucket %s has"
	case n > maxNamed:
		names += fmt.Sprintf(" and %d more", n-maxNamed)
	}
	return fmt.Sprintf("The "+verb+" no snapshots and no copy elsewhere", names)
}

// SnapshotAdvice says how much snapshots hold and how to free it, and is empty if they hold nothing.
func (s Space) SnapshotAdvice() string {
	if s.SnapshotBytes == 0 {
		return ""
	}
	return fmt.Sprintf(`Snapshots hold %s of deleted and overwritten data, which only an admin can free: see "torpor snapshot list BUCKET", `+
		`and remove the oldest with "torpor snapshot remove BUCKET NAME".`, humanize.IBytes(uint64(s.SnapshotBytes)))
}
