package importer

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/remote"
)

// skip settles an object whose bytes Torpor has. A look at its metadata and tags takes three more
// requests, so it needs a cause: the user's wish, or that the source's was written again since.
func (t *transfer) skip(ctx context.Context, stored http.Header, e entry) error {
	if from, ok := t.From.(*bucketSource); ok && (t.Metadata || isOlder(stored, e) || e.versionID != "" && t.Replace == ReplaceAll) {
		if err := t.retry(ctx, func() error { return t.updateMetadata(ctx, from, stored) }); err != nil {
			return err
		}
	}
	t.tally.skip(e.size)
	return nil
}

func (t *transfer) updateMetadata(ctx context.Context, from *bucketSource, stored http.Header) error {
	o, _, err := from.describeMetadata(ctx, t.entry)
	if err != nil {
		return err
	}
	if !isSame(stored, o.entry) {
		return errChanged
	}
	same := maps.Equal(metadataOf(stored), metadataOf(o.header))
	if same && o.tagsKnown {
		if same, err = t.hasTags(ctx, o); err != nil {
			return err
		}
	}
	switch {
	case same:
		return nil
	case !t.Metadata && t.Replace == ReplaceNone:
		return conflict{"only its metadata or tags differ, and --update or --metadata would copy those"}
	case !t.DryRun:
		if err := t.replaceMetadata(ctx, stored, o); err != nil {
			return err
		}
	}
	t.tally.update(t.name(), o)
	return nil
}

// metadataOf returns an object's metadata in the form that Torpor gives back.
func metadataOf(header http.Header) map[string]string {
	metadata := map[string]string{"Content-Type": "binary/octet-stream"}
	for name, values := range storedHeaders(header) {
		value := values[0]
		if name == "Content-Encoding" {
			isChunked := func(encoding string) bool { return strings.EqualFold(strings.TrimSpace(encoding), "aws-chunked") }
			value = strings.TrimSpace(strings.Join(slices.DeleteFunc(strings.Split(value, ","), isChunked), ","))
		}
		if name != sourceETagHeader && (value != "" || strings.HasPrefix(name, metaPrefix)) {
			metadata[name] = value
		}
	}
	return metadata
}

func (t *transfer) hasTags(ctx context.Context, o *object) (bool, error) {
	var document tagging
	_, err := t.torpor.Call(ctx, remote.Request{Method: http.MethodGet, Bucket: t.Bucket, Key: t.key, Query: url.Values{"tagging": {""}}}, &document)
	return encodeTags(document.Tags) == o.header.Get(tagsHeader), fromTorpor(err)
}

// encodeTags sorts them, so that equal sets give equal text.
func encodeTags(tags []tag) string {
	values := url.Values{}
	for _, t := range tags {
		values.Add(t.Key, t.Value)
	}
	return values.Encode()
}

// replaceMetadata copies Torpor's object onto itself, which moves no bytes and keeps the ETag.
func (t *transfer) replaceMetadata(ctx context.Context, stored http.Header, o *object) error {
	if !strings.EqualFold(etagOf(stored), o.etag) {
		noteSourceETag(o)
	}
	put := t.creation(http.MethodPut, o)
	if o.size == 0 && o.header.Get(fileHeader) != "" { // A copy would keep the old text of a link.
		put.Header.Set("If-Match", stored.Get("ETag"))
	} else {
		put.Header.Set("X-Amz-Copy-Source", s3utils.EncodePath("/"+t.Bucket+"/"+t.key))
		put.Header.Set("X-Amz-Copy-Source-If-Match", stored.Get("ETag"))
		put.Header.Set("X-Amz-Metadata-Directive", "REPLACE")
		if o.tagsKnown {
			put.Header.Set("X-Amz-Tagging-Directive", "REPLACE")
		}
	}
	_, err := t.torpor.Call(ctx, put, nil)
	if status(err) == http.StatusPreconditionFailed || status(err) == http.StatusNotFound {
		return errRaced
	}
	return fromTorpor(err)
}
