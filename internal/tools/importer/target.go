package importer

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/remote"
)

// prepare makes the job's bucket, once the source has shown that it is there.
func (r *run) prepare(ctx context.Context, job Job) (leftovers, error) {
	// Not retried, so that a wrong address is reported at once.
	warnings, tags, err := job.From.survey(ctx)
	if err != nil {
		return nil, err
	}
	if s3utils.CheckValidBucketNameStrict(job.Bucket) != nil {
		return nil, fmt.Errorf("%q can't be a bucket's name: import it by itself, and name a bucket of 3 to 63 lower-case letters, digits, dots and dashes", job.Bucket)
	}
	r.tally.warn(warnings...)
	if err := r.refuseLoop(ctx, job); err != nil || r.DryRun {
		return nil, err
	}
	exists, err := r.torpor.BucketExists(ctx, job.Bucket)
	if err == nil && !exists && r.MakeBucket != nil {
		err = r.MakeBucket(ctx, job.Bucket)
	} else if err == nil && !exists {
		err = r.torpor.MakeBucket(ctx, job.Bucket, minio.MakeBucketOptions{})
	}
	if err != nil {
		return nil, fromTorpor(err)
	}
	if len(tags) > 0 && job.Prefix == "" {
		if err := r.tagBucket(ctx, job.Bucket, tags); err != nil {
			r.tally.fail(job.From.String(), fmt.Errorf("the bucket's tags were not copied: %w", fromTorpor(err)))
		}
	}
	return r.findLeftovers(ctx, job)
}

// tagBucket leaves a bucket that has tags alone.
func (r *run) tagBucket(ctx context.Context, bucket string, tags []tag) error {
	request := remote.Request{Method: http.MethodGet, Bucket: bucket, Query: url.Values{"tagging": {""}}}
	if _, err := r.torpor.Call(ctx, request, nil); status(err) != http.StatusNotFound {
		return err
	}
	document, err := xml.Marshal(tagging{Tags: tags})
	if err != nil {
		return err
	}
	request.Method, request.Body, request.Size = http.MethodPut, bytes.NewReader(document), int64(len(document))
	_, err = r.torpor.Call(ctx, request, nil)
	return err
}

// refuseLoop keeps a bucket from being copied into a folder of its own, where the listing would go on to find
// the copies. One server has many addresses, so the bucket is known by its moment of creation.
func (r *run) refuseLoop(ctx context.Context, job Job) error {
	from, ok := job.From.(*bucketSource)
	if !ok || from.bucket != job.Bucket || job.Prefix == from.folder || !strings.HasPrefix(job.Prefix, from.folder) {
		return nil
	}
	ours, err := r.torpor.ListBuckets(ctx)
	if err != nil {
		return fromTorpor(err)
	}
	theirs, _ := from.Conn.ListBuckets(ctx) // A key for one bucket need not be allowed this.
	for _, b := range theirs {
		same := func(our minio.BucketInfo) bool { return our.Name == b.Name && our.CreationDate.Equal(b.CreationDate) }
		if b.Name == job.Bucket && slices.ContainsFunc(ours, same) {
			return errors.New("it is this server's own bucket, and would be copied into itself: check --endpoint, or name another bucket")
		}
	}
	return nil
}
