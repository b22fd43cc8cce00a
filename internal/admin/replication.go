package admin

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
)

// NewReplication asks for a bucket to be kept copied to a bucket in another S3 store.
type NewReplication struct {
	Bucket   string `json:"bucket"`
	Endpoint string `json:"endpoint"`
	Region   string `json:"region,omitempty"`
	// TargetBucket, if empty, has the name of Bucket. TargetPrefix is a folder in it.
	TargetBucket string `json:"target_bucket,omitempty"`
	TargetPrefix string `json:"target_prefix,omitempty"`
	AccessKey    string `json:"access_key"`
	SecretKey    string `json:"secret_key"`
	// CA has, in PEM, the certificates to trust in place of the system's.
	CA string `json:"ca,omitempty"`
	// Deletes has deletions copied too, and Wake has disks woken for objects that only they hold.
	Deletes bool `json:"deletes"`
	Wake    bool `json:"wake"`
	// AllowUnversioned takes a target that is not known to keep versions.
	AllowUnversioned bool `json:"allow_unversioned,omitempty"`
}

// Replication is how far a bucket's target is behind it. It has no part of the target's key.
type Replication struct {
	Bucket       string `json:"bucket"`
	Endpoint     string `json:"endpoint"`
	TargetBucket string `json:"target_bucket"`
	TargetPrefix string `json:"target_prefix,omitempty"`
	Deletes      bool   `json:"deletes"`
	Wake         bool   `json:"wake"`
	// Versioning is what the target last said of its own, one of enabled, suspended, off, partial and unknown. It is empty before the first answer.
	Versioning string `json:"versioning,omitempty"`
	// Paused says that nothing is sent: at the user's wish if PausedByUser, and else since the pool was recovered.
	Paused       bool `json:"paused"`
	PausedByUser bool `json:"paused_by_user,omitempty"`
	// Scanning says that the first copy is still counting the bucket's objects.
	Scanning bool `json:"scanning"`
	// PendingObjects counts the keys that the target is behind on. Those that wait for a disk and those refused are among them.
	PendingObjects int64 `json:"pending_objects"`
	PendingBytes   int64 `json:"pending_bytes"`
	WaitingObjects int64 `json:"waiting_objects"`
	WaitingBytes   int64 `json:"waiting_bytes"`
	RefusedObjects int64 `json:"refused_objects"`
	// Refused names the first few.
	Refused []RefusedObject `json:"refused,omitempty"`
	// Oldest is the time of the oldest pending change that was not refused.
	Oldest      time.Time `json:"oldest,omitzero"`
	LastSuccess time.Time `json:"last_success,omitzero"`
	// LastError is the last failure of the target as a whole since the server's start. FailingSince is zero once that is over.
	LastError     string    `json:"last_error,omitempty"`
	LastErrorTime time.Time `json:"last_error_time,omitzero"`
	FailingSince  time.Time `json:"failing_since,omitzero"`
	// Retrying and Waking say that what RetryReplication and WakeForReplication asked for is not done.
	Retrying bool `json:"retrying,omitempty"`
	Waking   bool `json:"waking,omitempty"`
	// AbandonedUploads is set by a removal that could not abort the multipart uploads of so many keys.
	AbandonedUploads int `json:"abandoned_uploads,omitempty"`
}

// A RefusedObject could not be read, or was not taken by a target that takes others.
type RefusedObject struct {
	Key    string `json:"key"`
	Reason string `json:"reason"`
}

// Target is the URL of the copy.
func (r Replication) Target() string { return r.Endpoint + "/" + r.TargetBucket + "/" + r.TargetPrefix }

// CaughtUp says that the target lacks nothing.
func (r Replication) CaughtUp() bool { return !r.Scanning && r.PendingObjects == 0 }

// VersionsFault says, of the target, why it may not keep what is overwritten. It is empty if none is known.
func (r Replication) VersionsFault() string {
	return map[string]string{
		"off":       "keeps no versions",
		"suspended": "has its versioning suspended",
		"partial":   "keeps no versions of some prefixes",
		"unknown":   "does not let the key ask whether it keeps versions",
	}[r.Versioning]
}

// VersionsRemedy goes with VersionsFault.
func (r Replication) VersionsRemedy() string {
	if r.Versioning == "unknown" {
		return "allow the key s3:GetBucketVersioning"
	}
	return "turn versioning on for the whole of the target's bucket"
}

// VersionsWarning is VersionsFault in a sentence that names the bucket.
func (r Replication) VersionsWarning() string {
	if r.VersionsFault() == "" {
		return ""
	}
	return fmt.Sprintf("The replication target of %s %s, so a bad overwrite here could destroy the copy too", r.Bucket, r.VersionsFault())
}

// Summary puts the lag in a line, which names no object.
func (r Replication) Summary() string {
	var facts []string
	add := func(holds bool, format string, args ...any) {
		if holds {
			facts = append(facts, fmt.Sprintf(format, args...))
		}
	}
	add(r.PausedByUser, "paused")
	add(r.Paused && !r.PausedByUser, "paused since the pool was recovered")
	add(r.CaughtUp(), "caught up")
	add(r.Scanning, "counting the bucket's objects")
	add(r.PendingObjects > 0, "%s of %s pending", english.Plural(int(r.PendingObjects), "object", ""), humanize.IBytes(uint64(r.PendingBytes)))
	add(r.PendingObjects > 0 && !r.Oldest.IsZero(), "the oldest from %s", humanize.Time(r.Oldest))
	add(r.WaitingObjects > 0, "%d waiting for a disk", r.WaitingObjects)
	add(r.RefusedObjects > 0, "%d refused", r.RefusedObjects)
	add(r.VersionsFault() != "", "the target %s", r.VersionsFault())
	add(!r.FailingSince.IsZero(), "failing since %s: %s", humanize.Time(r.FailingSince), r.LastError)
	return strings.Join(facts, ", ")
}

// Replications returns that of every bucket which has one.
func (c *Client) Replications(ctx context.Context) ([]Replication, error) {
	return call[[]Replication](ctx, c, http.MethodGet, "/replication", nil)
}

// AddReplication returns once the target is checked and stored.
func (c *Client) AddReplication(ctx context.Context, wish NewReplication) (Replication, error) {
	return post[Replication](ctx, c, "/replication/add", wish)
}

// RemoveReplication returns how the replication stood at its end.
func (c *Client) RemoveReplication(ctx context.Context, bucket string) (Replication, error) {
	return post[Replication](ctx, c, "/replication/remove", BucketName{Bucket: bucket})
}

// PauseReplication has nothing sent until ResumeReplication.
func (c *Client) PauseReplication(ctx context.Context, bucket string) (Replication, error) {
	return post[Replication](ctx, c, "/replication/pause", BucketName{Bucket: bucket})
}

// ResumeReplication ends a pause, also the one that follows a recovery.
func (c *Client) ResumeReplication(ctx context.Context, bucket string) (Replication, error) {
	return post[Replication](ctx, c, "/replication/resume", BucketName{Bucket: bucket})
}

// RetryReplication has a target that is down, and the refused objects, tried again now.
func (c *Client) RetryReplication(ctx context.Context, bucket string) (Replication, error) {
	return post[Replication](ctx, c, "/replication/retry", BucketName{Bucket: bucket})
}

// WakeForReplication has the objects that now wait for a disk sent.
func (c *Client) WakeForReplication(ctx context.Context, bucket string) (Replication, error) {
	return post[Replication](ctx, c, "/replication/wake", BucketName{Bucket: bucket})
}
