package admin

import (
	"context"
	"net/url"
	"time"
)

// ObjectName names an object, or with Version one version of it.
type ObjectName struct {
	Bucket  string `json:"bucket"`
	Key     string `json:"key"`
	Version string `json:"version,omitempty"`
	// Snapshot names the object as it was then. Only a download takes it.
	Snapshot string `json:"-"`
}

// Query returns the name as a GET takes it.
func (n ObjectName) Query() url.Values {
	query := url.Values{"bucket": {n.Bucket}, "key": {n.Key}}
	if n.Version != "" {
		query.Set("version", n.Version)
	}
	if n.Snapshot != "" {
		query.Set("snapshot", n.Snapshot)
	}
	return query
}

// FolderQuery chooses a page of what lies directly under a prefix.
type FolderQuery struct {
	Bucket, Prefix string
	PageQuery
	// Search, if not empty, chooses instead what lies at any depth and has those words in its name.
	Search string
	// Deleted includes the keys whose latest version is a delete marker.
	Deleted bool
}

// FolderListing is a page of a folder.
type FolderListing struct {
	// Versioning is off, enabled or suspended.
	Versioning string `json:"versioning"`
	// Snapshots says that the bucket takes them by itself.
	Snapshots bool          `json:"snapshots"`
	Folders   []string      `json:"folders"`
	Objects   []ObjectEntry `json:"objects"`
	Paging
}

// ObjectEntry is a version in a list.
type ObjectEntry struct {
	Key     string `json:"key"`
	Version string `json:"version,omitempty"`
	Size    int64  `json:"size"`
	// Modified is when it was stored, and Date the file's own time.
	Modified time.Time `json:"modified"`
	Date     time.Time `json:"date"`
	Latest   bool      `json:"latest"`
	// Deleted says that it is a delete marker, which has no Place.
	Deleted bool         `json:"deleted"`
	Place   *ObjectPlace `json:"place,omitempty"`
}

// ObjectPlace says where a version lies, and what reading it takes.
type ObjectPlace struct {
	// Read is hot (no cold disk), spinning (only disks that spin), wakes or unavailable.
	Read string `json:"read"`
	// Wakes has the paths of the sleeping disks that a read needs.
	Wakes        []string     `json:"wakes"`
	JournalBytes int64        `json:"journal_bytes"`
	CachedBytes  int64        `json:"cached_bytes"`
	ColdBytes    int64        `json:"cold_bytes"`
	Pinned       bool         `json:"pinned"`
	Disks        []ObjectDisk `json:"disks"`
}

// ObjectDisk is a cold disk that holds some of a version.
type ObjectDisk struct {
	Path string `json:"path"`
	// State is spinning, asleep or away.
	State string `json:"state"`
}

// ObjectFacts describes a version. Of a delete marker it has only the entry.
type ObjectFacts struct {
	ObjectEntry
	Versioning  string `json:"versioning"`
	Snapshots   bool   `json:"snapshots"`
	ContentType string `json:"content_type,omitempty"`
	ETag        string `json:"etag,omitempty"`
	// Encryption is SSE-S3, SSE-C or empty.
	Encryption string `json:"encryption,omitempty"`
	// Preview is image, audio, video, text or empty.
	Preview string `json:"preview,omitempty"`
	// Metadata is by the names of S3's headers.
	Metadata      map[string]string `json:"metadata,omitempty"`
	Tags          map[string]string `json:"tags,omitempty"`
	RetentionMode string            `json:"retention_mode,omitempty"`
	RetainUntil   time.Time         `json:"retain_until,omitzero"`
	LegalHold     bool              `json:"legal_hold"`
}

// ObjectVersions is a page of a key's versions, newest first.
type ObjectVersions struct {
	Versions []ObjectEntry `json:"versions"`
	// Next is the version after which the next page starts, or empty on the last.
	Next string `json:"next,omitempty"`
}

// NewFolder asks for the folder Name under Prefix.
type NewFolder struct {
	Bucket string `json:"bucket"`
	Prefix string `json:"prefix"`
	Name   string `json:"name"`
}

// A Safeguard bounds what a change may destroy. The zero value allows anything.
type Safeguard struct {
	// KeepVersions allows it to destroy nothing but delete markers.
	KeepVersions bool `json:"keep_versions,omitempty"`
	// Modified allows it to destroy only a version of that time.
	Modified time.Time `json:"modified,omitzero"`
}

// VersionChange asks to delete or to restore a version.
type VersionChange struct {
	ObjectName
	Safeguard
}

// ObjectDeletion asks for one batch of a deletion.
type ObjectDeletion struct {
	Bucket string   `json:"bucket"`
	Keys   []string `json:"keys"`
	// Folders end in a slash, and go with all that is in them.
	Folders []string `json:"folders"`
	// AllVersions destroys the versions, where otherwise a delete marker would hide them.
	AllVersions bool `json:"all_versions"`
	// After is the last batch's Next.
	After DeletionMark `json:"after,omitzero"`
	Safeguard
}

// DeletionMark is how far a deletion has come.
type DeletionMark struct {
	Key     string `json:"key"`
	Version string `json:"version,omitempty"`
}

// DeletionReport is what came of a batch.
type DeletionReport struct {
	Deleted int               `json:"deleted"`
	Refused []DeletionRefusal `json:"refused"`
	// Next is zero when nothing is left.
	Next DeletionMark `json:"next,omitzero"`
}

// DeletionRefusal is something that was not deleted.
type DeletionRefusal struct {
	DeletionMark
	Reason string `json:"reason"`
	// Gone says that it was not there to be deleted.
	Gone bool `json:"gone,omitempty"`
}

// ObjectUpload names an object that is being written.
type ObjectUpload struct {
	Bucket      string `json:"bucket"`
	Key         string `json:"key"`
	ContentType string `json:"content_type,omitempty"`
	// Overwrite allows it to destroy an object that has its key.
	Overwrite bool `json:"overwrite,omitempty"`
	// Date, if not zero, is the file's own time.
	Date time.Time `json:"date,omitzero"`
	// ID is that of a multipart upload, once it has begun.
	ID string `json:"id,omitempty"`
	// ETags, of the parts from the first, and the whole Size complete it.
	ETags []string `json:"etags,omitempty"`
	Size  int64    `json:"size,omitempty"`
}

// ObjectWritten answers the write of an object or a part.
type ObjectWritten struct {
	ETag string `json:"etag"`
}

// Folder lists a page of a folder. It wakes no disk.
func (c *Client) Folder(ctx context.Context, q FolderQuery) (FolderListing, error) {
	query := q.AddTo(url.Values{"bucket": {q.Bucket}, "prefix": {q.Prefix}, "q": {q.Search}})
	if q.Deleted {
		query.Set("deleted", "true")
	}
	return get[FolderListing](ctx, c, "/objects?"+query.Encode())
}

// Object describes a version. It wakes no disk.
func (c *Client) Object(ctx context.Context, name ObjectName) (ObjectFacts, error) {
	return get[ObjectFacts](ctx, c, "/objects/facts?"+name.Query().Encode())
}

// ObjectVersions lists a key's versions, or those older than the one that is named.
func (c *Client) ObjectVersions(ctx context.Context, after ObjectName) (ObjectVersions, error) {
	return get[ObjectVersions](ctx, c, "/objects/versions?"+after.Query().Encode())
}
