package replication

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"torpor/internal/store"
)

const (
	userPrefix = "X-Amz-Meta-"
	etagNote   = "torpor-etags"
	// maxUserMetadata is S3's limit.
	maxUserMetadata = 2 << 10
)

func standardHeaders(m store.Metadata) map[string]string {
	return map[string]string{
		// Stores differ in the type that they give an object without one.
		"Content-Type":     cmp.Or(m.ContentType, "application/octet-stream"),
		"Content-Encoding": m.ContentEncoding, "Content-Disposition": m.ContentDisposition, "Content-Language": m.ContentLanguage,
		"Cache-Control": m.CacheControl, "Expires": m.Expires,
	}
}

// headerOf has an object's metadata and tags.
func headerOf(o store.Object) http.Header {
	header := http.Header{}
	for name, value := range standardHeaders(o.Metadata) {
		if value != "" {
			header.Set(name, value)
		}
	}
	for name, value := range o.Metadata.User {
		header.Set(userPrefix+name, value)
	}
	tags := url.Values{}
	for _, tag := range o.Tags {
		tags.Set(tag.Key, tag.Value)
	}
	if len(tags) > 0 {
		header.Set("X-Amz-Tagging", s3utils.QueryEncode(tags))
	}
	return header
}

func metadataIn(header http.Header) map[string]string {
	metadata := standardHeaders(store.Metadata{})
	for name := range header {
		if _, standard := metadata[name]; standard || strings.HasPrefix(name, userPrefix) {
			metadata[name] = header.Get(name)
		}
	}
	return metadata
}

// noted is o as it goes to a target that will give it another ETag, as of an edited file or other parts. The note names both
// ETags, so that it says nothing of bytes that were changed in the target. It is left out if it does not fit.
func noted(o store.Object, etag string) store.Object {
	if etag != o.ETag {
		o, _ = withNote(o, etagNote, o.ETag+" "+etag)
	}
	return o
}

// withNote adds user metadata to o, if it fits.
func withNote(o store.Object, name, note string) (_ store.Object, fits bool) {
	user := map[string]string{}
	maps.Copy(user, o.Metadata.User)
	user[name] = note
	size := 0
	for name, value := range user {
		size += len(userPrefix) + len(name) + len(value)
	}
	if fits = size <= maxUserMetadata; fits {
		o.Metadata.User = user
	}
	return o, fits
}

// has returns the ETag with which the target is known to have an object's bytes under a key, or "", and whether
// it has the same metadata. A key need not be allowed to ask.
func (t *target) has(trip *trip, key string, o store.Object) (etag string, all bool, err error) {
	header, err := t.conn.Call(trip, t.request(http.MethodHead, key, ""), nil)
	if err != nil {
		if isRejection(err) && !trip.echoed.Load() {
			err = nil
		}
		return "", false, err
	}
	etag = strings.Trim(header.Get("ETag"), `"`)
	if header.Get("Content-Length") != strconv.FormatInt(o.Size, 10) || etag != o.ETag && header.Get(userPrefix+etagNote) != o.ETag+" "+etag {
		return "", false, nil
	}
	return etag, maps.Equal(metadataIn(header), metadataIn(headerOf(noted(o, etag)))), nil
}
