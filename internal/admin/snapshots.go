package admin

import (
	"context"
	"net/url"
	"time"
)

// A Snapshot is a bucket as it was at one moment.
type Snapshot struct {
	Name string    `json:"name"`
	Time time.Time `json:"time"`
	// Manual says that someone asked for it, so that it stays until it is removed.
	Manual bool `json:"manual"`
	// Until is how long it stays at least, as one before a restore or a mass deletion does.
	Until time.Time `json:"until,omitzero"`
	// Objects and Bytes count what it shows.
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
}

// SnapshotName names a snapshot in a request. A new one without a name gets its time as one.
type SnapshotName struct {
	Bucket string `json:"bucket"`
	Name   string `json:"name"`
}

// SnapshotPolicy says whether a bucket takes snapshots by itself, and which of those it keeps.
type SnapshotPolicy struct {
	Bucket    string `json:"bucket"`
	Automatic bool   `json:"automatic"`
	// While it takes none, these are what it would keep.
	Hourly  int `json:"hourly"`
	Daily   int `json:"daily"`
	Monthly int `json:"monthly"`
	// HeldBytes is the data that only snapshots keep.
	HeldBytes int64 `json:"held_bytes"`
}

// A SnapshotPolicyChange turns automatic snapshots on, unless it says Off. A count that it leaves out stays.
type SnapshotPolicyChange struct {
	Bucket  string `json:"bucket"`
	Off     bool   `json:"off,omitzero"`
	Hourly  *int   `json:"hourly,omitzero"`
	Daily   *int   `json:"daily,omitzero"`
	Monthly *int   `json:"monthly,omitzero"`
}

// PastQuery chooses a page of what lay directly under a prefix at a snapshot, or lies there now.
type PastQuery struct {
	Bucket, Snapshot, Prefix string
	PageQuery
	// Changes leaves out what is still the same.
	Changes bool
}

// PastListing is a page of a folder as it was.
type PastListing struct {
	Folders []PastEntry `json:"folders"`
	Objects []PastEntry `json:"objects"`
	Paging
}

// A PastEntry is an object or a folder as it was, or as it is if it was added since. A folder has only Key and Since.
type PastEntry struct {
	Key string `json:"key"`
	// Since is same, changed, deleted or added.
	Since string `json:"since"`
	Size  int64  `json:"size"`
	// Modified is the file's own time.
	Modified time.Time    `json:"modified,omitzero"`
	Place    *ObjectPlace `json:"place,omitempty"`
}

// A Restore asks to make some objects and folders as they were at a snapshot.
type Restore struct {
	Bucket   string `json:"bucket"`
	Snapshot string `json:"snapshot"`
	// Paths is required. "a/" is a folder, "a" the object and the folder of that name, and "" the whole bucket.
	Paths []string `json:"paths"`
}

// An Undeletion asks for the deleted objects in a folder of a versioned bucket.
type Undeletion struct {
	Bucket string `json:"bucket"`
	Folder string `json:"folder"`
	// Since leaves out what was deleted before it.
	Since time.Time `json:"since,omitzero"`
}

// A RestoreReport counts what a restore or an undeletion did, or would do.
type RestoreReport struct {
	Snapshot string `json:"snapshot,omitempty"`
	// Restored objects were deleted or changed since the snapshot, and Removed ones added.
	Restored int `json:"restored"`
	Removed  int `json:"removed"`
	// Folders counts those that were made, changed or removed.
	Folders int `json:"folders"`
	// Failures has the first of those that Failed.
	Failed   int              `json:"failed"`
	Failures []RestoreFailure `json:"failures"`
	// Undo names the snapshot from just before it.
	Undo string `json:"undo,omitempty"`
}

// A RestoreFailure is an object that stays as it is.
type RestoreFailure struct {
	Key    string `json:"key"`
	Reason string `json:"reason"`
}

// Snapshots lists a bucket's snapshots, oldest first.
func (c *Client) Snapshots(ctx context.Context, bucket string) ([]Snapshot, error) {
	return get[[]Snapshot](ctx, c, "/snapshots?bucket="+url.QueryEscape(bucket))
}

// AddSnapshot takes a snapshot that stays until it is removed.
func (c *Client) AddSnapshot(ctx context.Context, name SnapshotName) (Snapshot, error) {
	return post[Snapshot](ctx, c, "/snapshots/add", name)
}

// RemoveSnapshot gives up what only that snapshot keeps.
func (c *Client) RemoveSnapshot(ctx context.Context, name SnapshotName) (SnapshotName, error) {
	return post[SnapshotName](ctx, c, "/snapshots/remove", name)
}

// SnapshotPolicy returns a bucket's policy.
func (c *Client) SnapshotPolicy(ctx context.Context, bucket string) (SnapshotPolicy, error) {
	return get[SnapshotPolicy](ctx, c, "/snapshots/policy?bucket="+url.QueryEscape(bucket))
}

// SetSnapshotPolicy returns the new policy.
func (c *Client) SetSnapshotPolicy(ctx context.Context, change SnapshotPolicyChange) (SnapshotPolicy, error) {
	return post[SnapshotPolicy](ctx, c, "/snapshots/keep", change)
}

// Past lists a page of a folder as it was. It wakes no disk.
func (c *Client) Past(ctx context.Context, q PastQuery) (PastListing, error) {
	query := q.AddTo(url.Values{"bucket": {q.Bucket}, "snapshot": {q.Snapshot}, "prefix": {q.Prefix}})
	if q.Changes {
		query.Set("changes", "true")
	}
	return get[PastListing](ctx, c, "/snapshots/objects?"+query.Encode())
}

// Restore returns when the restore is done.
func (c *Client) Restore(ctx context.Context, restore Restore) (RestoreReport, error) {
	return post[RestoreReport](ctx, c, "/snapshots/restore", restore)
}
