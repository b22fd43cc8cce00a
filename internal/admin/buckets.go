package admin

import (
	"context"
	"net/url"
	"time"
)

// A Bucket is a bucket's settings, and what it holds.
type Bucket struct {
	Name    string    `json:"name"`
	Owner   string    `json:"owner"`
	Created time.Time `json:"created"`
	// Objects and Bytes count what a listing shows, and Versions the older versions and delete markers.
	Objects  int64 `json:"objects"`
	Bytes    int64 `json:"bytes"`
	Versions int64 `json:"versions"`
	// UsedBytes is what counts against QuotaBytes, which is 0 if there is no limit.
	UsedBytes  int64 `json:"used_bytes"`
	QuotaBytes int64 `json:"quota_bytes"`
	// UnfinishedBytes is the part of UsedBytes that unfinished uploads take.
	UnfinishedBytes int64 `json:"unfinished_bytes"`
	// Versioning is "off", "enabled" or "suspended".
	Versioning string           `json:"versioning"`
	ObjectLock bool             `json:"object_lock"`
	Retention  DefaultRetention `json:"retention,omitzero"`
	// Public means that its policy or its ACL lets strangers in.
	Public   bool `json:"public"`
	PinCount int  `json:"pin_count"`
	// Share is the name of its share, if it is one.
	Share string `json:"share,omitempty"`
	// Pins and Rules are left out of a list of buckets.
	Pins  []BucketPin     `json:"pins,omitzero"`
	Rules []LifecycleRule `json:"rules,omitzero"`
}

// A BucketPin is a pin of which, if Partial, only the first objects were counted.
type BucketPin struct {
	PinUsage
	Partial bool `json:"partial"`
}

// DefaultRetention is how long Object Lock keeps each new version. The zero value is none.
type DefaultRetention struct {
	// Mode is "governance" or "compliance".
	Mode  string `json:"mode"`
	Days  int    `json:"days,omitzero"`
	Years int    `json:"years,omitzero"`
}

// A LifecycleRule deletes what matches all of its filter. A zero asks for nothing.
type LifecycleRule struct {
	ID       string `json:"id"`
	Disabled bool   `json:"disabled,omitzero"`

	Prefix      string            `json:"prefix"`
	Tags        map[string]string `json:"tags,omitempty"`
	LargerThan  *int64            `json:"larger_than_bytes,omitzero"`
	SmallerThan *int64            `json:"smaller_than_bytes,omitzero"`

	Days           int       `json:"days,omitzero"`
	Date           time.Time `json:"date,omitzero"`
	ExpiredMarkers bool      `json:"expired_markers,omitzero"`
	NoncurrentDays int       `json:"noncurrent_days,omitzero"`
	NewerVersions  int       `json:"newer_versions,omitzero"`
	AbortDays      int       `json:"abort_days,omitzero"`
}

// NewBucket asks for a bucket. ObjectLock implies Versioning.
type NewBucket struct {
	Bucket     string `json:"bucket"`
	Versioning bool   `json:"versioning"`
	ObjectLock bool   `json:"object_lock"`
}

// A BucketChange alters the settings that it gives, and no others.
type BucketChange struct {
	Bucket     string            `json:"bucket"`
	Versioning *string           `json:"versioning,omitzero"`
	ObjectLock *bool             `json:"object_lock,omitzero"`
	Retention  *DefaultRetention `json:"retention,omitzero"`
}

// BucketName names a bucket in a request.
type BucketName struct {
	Bucket string `json:"bucket"`
}

// NewRule adds a rule to a bucket. An empty ID is made up.
type NewRule struct {
	Bucket string `json:"bucket"`
	LifecycleRule
}

// RuleName names one of a bucket's rules.
type RuleName struct {
	Bucket string `json:"bucket"`
	ID     string `json:"id"`
}

// Buckets returns every bucket, by name.
func (c *Client) Buckets(ctx context.Context) ([]Bucket, error) {
	return get[[]Bucket](ctx, c, "/buckets")
}

// Bucket returns one bucket, with its rules.
func (c *Client) Bucket(ctx context.Context, name string) (Bucket, error) {
	return get[Bucket](ctx, c, "/bucket?bucket="+url.QueryEscape(name))
}

// AddBucket makes a bucket as the console does, with snapshots on.
func (c *Client) AddBucket(ctx context.Context, wish NewBucket) error {
	_, err := post[Bucket](ctx, c, "/buckets/add", wish)
	return err
}
