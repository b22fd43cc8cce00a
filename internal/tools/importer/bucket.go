package importer

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/remote"
)

// A Store is another S3 store, and how to read it.
type Store struct {
	Conn *remote.Conn
	// IgnoreETags is for a store whose ETags look like MD5s and are not.
	IgnoreETags bool
	// NoTags is for a key that may not read tags.
	NoTags bool
	// At, unless it is zero, has the buckets read as they were then, from their versions.
	At time.Time
}

// All returns a job for each bucket that the store's key can list.
func (s Store) All(ctx context.Context) (jobs []Job, err error) {
	buckets, err := s.Conn.ListBuckets(ctx)
	if err != nil {
		return nil, fmt.Errorf("can't list the buckets: %w", advise(fromSource(err)))
	}
	if len(buckets) == 0 {
		return nil, fmt.Errorf("%s shows this key no buckets: check the key, or name a bucket", s.Conn.EndpointURL())
	}
	for _, b := range buckets {
		jobs = append(jobs, s.Job(b.Name, ""))
	}
	return jobs, nil
}

// Job copies from to to, each BUCKET[/PREFIX]. With no to, every name stays. Otherwise
// to is a folder that takes the place of from, up to the last slash of that.
func (s Store) Job(from, to string) Job {
	bucket, prefix, _ := strings.Cut(from, "/")
	source := &bucketSource{Store: s, bucket: bucket, prefix: prefix, folder: prefix[:strings.LastIndex(prefix, "/")+1]}
	if to == "" {
		return Job{From: source, Bucket: bucket, Prefix: source.folder}
	}
	return newJob(source, to)
}

func newJob(from Source, to string) Job {
	bucket, prefix, _ := strings.Cut(to, "/")
	if prefix != "" && !strings.HasSuffix(prefix, "/") {
		prefix += "/"
	}
	return Job{From: from, Bucket: bucket, Prefix: prefix}
}

// A bucketSource is the keys that start with prefix. Its entries' keys are relative to folder.
type bucketSource struct {
	Store
	bucket, prefix, folder string
}

func (b *bucketSource) String() string {
	return b.Conn.EndpointURL().String() + "/" + b.bucket + "/" + b.folder
}

// advise adds the remedy to a failure of the first request.
func advise(err error) error {
	switch code := status(err); {
	case err == nil:
		return nil
	case code == http.StatusNotFound:
		return fmt.Errorf("%w: check the bucket's name", err)
	case code == http.StatusForbidden:
		return fmt.Errorf("%w: check the key, what it is allowed, and this machine's clock", err)
	case isMisconfigured(err):
		return fmt.Errorf("%w: check --endpoint, and give --ca-file if the store has a CA of its own", err)
	}
	return fmt.Errorf("%w: check --endpoint and --region", err)
}

func (b *bucketSource) survey(ctx context.Context) (warnings []string, tags []tag, err error) {
	survey := b.surveyPresent
	if !b.At.IsZero() {
		survey = b.surveyPast
	}
	first, found, err := survey(ctx)
	if err != nil {
		return nil, nil, err
	}
	warnings = []string{"Only objects, their metadata and tags are copied: no ACLs, policies, lifecycle rules, other settings or users."}
	warnings = append(append(warnings, b.blindSpots(ctx, first)...), found...)
	if b.prefix == "" && !b.NoTags {
		if tags, err = b.tags(ctx, "", url.Values{"tagging": {""}}); err != nil && status(err) != http.StatusNotFound && !isUnsupported(err) {
			warnings = append(warnings, fmt.Sprintf("The tags of the bucket %s can't be read: %v", b.bucket, err))
		}
	}
	return warnings, tags, nil
}

// surveyPresent returns the first key.
func (b *bucketSource) surveyPresent(ctx context.Context) (first string, warnings []string, err error) {
	if err := b.listUntil(ctx, "", func(o minio.ObjectInfo) bool { first = o.Key; return false }); err != nil {
		return "", nil, advise(err)
	}
	if first == "" && b.prefix != "" {
		return "", nil, fmt.Errorf("no key in %s starts with %q: check the prefix", b.bucket, b.prefix)
	}
	switch versioning, err := b.Conn.GetBucketVersioning(ctx, b.bucket); {
	case err == nil && versioning.Status != "":
		warnings = append(warnings, fmt.Sprintf("%s has versioning. Its old versions and deleted objects are not copied, and versioning is not turned on in Torpor.", b.bucket))
	case err != nil && !isUnsupported(err):
		warnings = append(warnings, fmt.Sprintf("The source would not say whether %s has versioning. Old versions are not copied.", b.bucket))
	}
	return first, warnings, nil
}

// blindSpots warns of the keys that a store is known to leave out of every listing. No request tells whether it has any.
// The store's name comes with the reply about key, since a key that may read one folder may not ask about the bucket.
func (b *bucketSource) blindSpots(ctx context.Context, key string) []string {
	const remedy = " Such keys are neither copied nor counted: if your clients made any, copy them by name before you give up the source."
	header, _ := b.Conn.Call(ctx, remote.Request{Method: http.MethodHead, Bucket: b.bucket, Key: key}, nil) // The transfer reports a failure.
	switch server := header.Get("Server"); {
	case strings.HasPrefix(server, "MinIO"):
		return []string{"MinIO does not list a/b while there is an object a." + remedy}
	case strings.HasPrefix(server, "SeaweedFS"):
		return []string{"SeaweedFS lists nothing in a folder named .uploads." + remedy}
	}
	return nil
}

func isUnsupported(err error) bool {
	return status(err) == http.StatusNotImplemented || status(err) == http.StatusMethodNotAllowed
}

func (b *bucketSource) list(ctx context.Context, after string, found func(entry) error) (err error) {
	if after != "" {
		after = b.folder + after
	}
	more := func(v remote.Version) bool {
		key, _ := strings.CutPrefix(v.Key, b.folder)
		err = found(entry{key: key, size: v.Size, modified: v.LastModified, etag: strings.Trim(v.ETag, `"`), versionID: v.ID})
		return err == nil
	}
	var listErr error
	if b.At.IsZero() {
		listErr = b.listUntil(ctx, after, func(o minio.ObjectInfo) bool {
			return more(remote.Version{Key: o.Key, Size: o.Size, LastModified: o.LastModified, ETag: o.ETag})
		})
	} else {
		listErr = b.listPast(ctx, after, more)
	}
	return cmp.Or(err, listErr)
}

func (b *bucketSource) listUntil(ctx context.Context, after string, more func(minio.ObjectInfo) bool) error {
	if s3utils.CheckValidBucketName(b.bucket) != nil {
		return minio.ErrorResponse{StatusCode: http.StatusNotFound, Message: fmt.Sprintf("no bucket can be named %q", b.bucket)}
	}
	list := func(v1 bool) error {
		for o := range b.Conn.ListObjectsIter(ctx, b.bucket, minio.ListObjectsOptions{Prefix: b.prefix, StartAfter: after, Recursive: true, UseV1: v1}) {
			if o.Err != nil || !more(o) {
				return fromSource(o.Err)
			}
		}
		return ctx.Err() // A listing that is cancelled just ends.
	}
	if err := list(false); !isUnsupported(err) {
		return err
	}
	return list(true)
}

func (b *bucketSource) tags(ctx context.Context, key string, query url.Values) ([]tag, error) {
	var document tagging
	_, err := b.Conn.Call(ctx, remote.Request{Method: http.MethodGet, Bucket: b.bucket, Key: key, Query: query}, &document)
	return document.Tags, fromSource(err)
}

func (b *bucketSource) probe(ctx context.Context) error {
	if err := b.listUntil(ctx, "", func(minio.ObjectInfo) bool { return false }); isTransient(err) {
		return err
	}
	return nil
}
