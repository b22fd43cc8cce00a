package importer

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// A Source is a directory, or a part of a bucket.
type Source interface {
	// String names it, and followed by a key names one of its objects.
	String() string
	// survey returns what the user should know of it, and the tags for the bucket.
	survey(ctx context.Context) (warnings []string, tags []tag, err error)
	// list calls found for each entry. If it fails for a passing cause, it is called again with the last key.
	list(ctx context.Context, after string, found func(entry) error) error
	// describe looks at an entry afresh, without reading its bytes.
	describe(ctx context.Context, listed entry) (*object, error)
	// probe fails if the whole source is out of reach.
	probe(ctx context.Context) error
}

// An entry is what a listing tells.
type entry struct {
	// key is relative to the source.
	key      string
	size     int64
	modified time.Time
	// An object has an etag, and a file an mtime, as its metadata gives it.
	etag, mtime string
	// versionID is empty for the current version.
	versionID string
	// isLink is true of a symbolic link, and hasFiles of a directory that is not empty.
	isLink, hasFiles bool
	// closes marks a directory's second entry in a move.
	closes bool
	// problem is why it can't be copied.
	problem error
}

// An object is one version of an entry, with all that copying it takes.
type object struct {
	entry
	// version changes whenever the bytes do.
	version string
	// header is to be stored with it, tags included.
	header http.Header
	// tagsKnown is false if the source's tags were not read, and so may be more than header has.
	tagsKnown bool
	// sums are of all its bytes.
	sums []sum
	// parts is how the source has it, if that is known.
	parts []part
	// keepsETag is true if the ETag is the MD5 of the bytes, or of the parts' MD5s.
	keepsETag bool
	// unchecked says why the source gives nothing but the size to check the bytes against.
	unchecked string
	// warnings are worded to hold for many objects.
	warnings []string

	// open reads a part, and fails with errChanged if the version is another by now.
	open func(context.Context, part) (io.ReadCloser, error)
	// withoutETag, which is set if keepsETag is, has the bytes checked by other means. It fails if the ETag must hold.
	withoutETag func(context.Context, *etagMismatch) error
}

// A part is a range of an object's bytes.
type part struct {
	offset, size int64
	sums         []sum
}

type tag struct{ Key, Value string }

type tagging struct {
	XMLName struct{} `xml:"Tagging"`
	Tags    []tag    `xml:"TagSet>Tag"`
}

// S3's limits, which are Torpor's too.
const (
	maxKey      = 1024
	maxMetadata = 2 << 10
)

const (
	metaPrefix = "X-Amz-Meta-"
	tagsHeader = "X-Amz-Tagging"
	// mtimeHeader is where rclone keeps a file's modification time.
	mtimeHeader = metaPrefix + "Mtime"
	// fileHeader is Torpor's own, for the attributes that S3 lacks.
	fileHeader = "X-Amz-Torpor-File"
	// sourceETagHeader lets a later run recognise an object whose ETag could not be kept.
	sourceETagHeader = metaPrefix + "Torpor-Source-Etag"
)

var errChanged = errors.New("it changed while it was copied: run the import again once nothing writes to it")
