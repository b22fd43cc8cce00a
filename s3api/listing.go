package s3api

import (
	"cmp"
	"encoding/base64"
	"math"
	"net/http"
	"strings"
	"unicode/utf8"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/sigv4"
)

// entrySize is about what a listed object takes in XML, beside its key.
const entrySize = 352

// listing writes a page of keys, of objects or of uploads.
type listing struct {
	*xmlWriter
	query   objects.Query
	encoded bool
}

// newListing reads the parameters that all listings of keys share, and writes the elements that echo them.
func newListing(r *request, root, maxParameter string) (*listing, error) {
	limit, err := r.number(maxParameter, 0, math.MaxInt32, objects.MaxPage)
	if err != nil {
		return nil, err
	}
	encoding := r.query.Get("encoding-type")
	if encoding != "" && encoding != "url" {
		return nil, s3err.InvalidArgument.With(`encoding-type must be "url".`)
	}
	l := &listing{
		xmlWriter: newXML(root),
		query:     objects.Query{Prefix: r.query.Get("prefix"), Delimiter: r.query.Get("delimiter"), Max: limit},
		encoded:   encoding != "",
	}
	l.key("Prefix", l.query.Prefix)
	l.optionalKey("Delimiter", l.query.Delimiter)
	l.optional("EncodingType", encoding)
	return l, nil
}

func (l *listing) key(name, value string) {
	if l.encoded {
		value = sigv4.Escape(value, true)
	}
	l.text(name, value)
}

func (l *listing) optionalKey(name, value string) {
	if value != "" {
		l.key(name, value)
	}
}

func (l *listing) prefixes(prefixes []string) {
	for _, prefix := range prefixes {
		l.open("CommonPrefixes")
		l.key("Prefix", prefix)
		l.close("CommonPrefixes")
	}
}

func (l *listing) objects(r *request, page *objects.Listing, withOwners bool) {
	r.reply.header.Set(regionHeader, regionOf(r.target.Bucket))
	l.text("Name", r.bucket)
	l.number("MaxKeys", int64(l.query.Max))
	l.bool("IsTruncated", page.Truncated)
	l.grow(len(page.Objects) * entrySize)
	for _, o := range page.Objects {
		l.open("Contents")
		l.key("Key", o.Key)
		l.time("LastModified", o.Modified)
		l.etag(o.ETag)
		l.checksumKind(o.Algorithm, o.Composite)
		l.number("Size", o.Size)
		if withOwners {
			l.user("Owner", r.target.Rules.OwnerOf(o.Owner))
		}
		l.text("StorageClass", storageClass)
		l.close("Contents")
	}
	l.prefixes(page.Prefixes)
}

func (s *server) listObjects(r *request) error {
	l, err := newListing(r, "ListBucketResult", "max-keys")
	if err != nil {
		return err
	}
	l.query.After = r.query.Get("marker")
	page, err := r.session.List(r.bucket, l.query)
	if err != nil {
		return err
	}
	l.key("Marker", l.query.After)
	if page.Truncated && l.query.Delimiter != "" {
		l.key("NextMarker", page.Next)
	}
	l.objects(r, &page, true)
	return r.reply.xml(http.StatusOK, l.xmlWriter)
}

func (s *server) listObjectsV2(r *request) error {
	if r.query.Get("list-type") != "2" {
		return s3err.InvalidArgument.With("list-type must be 2.")
	}
	l, err := newListing(r, "ListBucketResult", "max-keys")
	if err != nil {
		return err
	}
	token, startAfter := r.query.Get("continuation-token"), r.query.Get("start-after")
	after, err := parseToken(token)
	if err != nil {
		return err
	}
	l.query.After = cmp.Or(after, startAfter)
	page, err := r.session.List(r.bucket, l.query)
	if err != nil {
		return err
	}
	l.optionalKey("StartAfter", startAfter)
	if r.query.Has("continuation-token") {
		l.text("ContinuationToken", token)
	}
	if page.Truncated {
		l.text("NextContinuationToken", formatToken(page.Next))
	}
	l.number("KeyCount", int64(len(page.Objects)+len(page.Prefixes)))
	l.objects(r, &page, strings.EqualFold(r.query.Get("fetch-owner"), "true"))
	return r.reply.xml(http.StatusOK, l.xmlWriter)
}

func (s *server) listUploads(r *request) error {
	l, err := newListing(r, "ListMultipartUploadsResult", "max-uploads")
	if err != nil {
		return err
	}
	l.query.After = r.query.Get("key-marker")
	afterID := r.query.Get("upload-id-marker")
	page, err := r.session.ListUploads(r.bucket, l.query, afterID)
	if err != nil {
		return err
	}
	l.text("Bucket", r.bucket)
	l.key("KeyMarker", l.query.After)
	l.text("UploadIdMarker", afterID)
	l.key("NextKeyMarker", page.NextKey)
	l.text("NextUploadIdMarker", page.NextID)
	l.number("MaxUploads", int64(l.query.Max))
	l.bool("IsTruncated", page.Truncated)
	for _, u := range page.Uploads {
		l.open("Upload")
		l.key("Key", u.Key)
		l.upload(&u, r.target.Rules.OwnerOf(u.Owner))
		l.time("Initiated", u.Created)
		l.close("Upload")
	}
	l.prefixes(page.Prefixes)
	return r.reply.xml(http.StatusOK, l.xmlWriter)
}

// A continuation token is the last name of the page before, so it outlives a restart and the name's deletion.
func formatToken(last string) string { return base64.RawURLEncoding.EncodeToString([]byte(last)) }

func parseToken(token string) (last string, err error) {
	raw, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || !utf8.Valid(raw) {
		return "", s3err.InvalidArgument.With("The continuation token is not one that this server gave out.")
	}
	return string(raw), nil
}
