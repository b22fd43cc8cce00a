package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"torpor/internal/remote"
)

func (b *bucketSource) describe(ctx context.Context, listed entry) (*object, error) {
	o, header, err := b.describeMetadata(ctx, listed)
	if err != nil {
		return nil, err
	}
	o.open = func(ctx context.Context, p part) (io.ReadCloser, error) { return b.open(ctx, o, header.Get("ETag"), p) }
	o.withoutETag = func(ctx context.Context, m *etagMismatch) error { return b.withoutETag(ctx, o, header, m) }
	return o, b.addSums(ctx, o, header)
}

// describeMetadata leaves out what only the bytes need, which may take a request for each part.
func (b *bucketSource) describeMetadata(ctx context.Context, listed entry) (*object, http.Header, error) {
	header, size, err := b.head(ctx, listed, nil)
	switch status(err) {
	case http.StatusNotFound:
		return nil, nil, errors.New("the source listed it, but has it no more: run the import again once nothing writes there")
	case http.StatusBadRequest:
		return nil, nil, fmt.Errorf("%w. If it is encrypted with a customer's key (SSE-C), copy it with a client that has the key", err)
	}
	if err != nil {
		return nil, nil, err
	}
	o := &object{entry: entry{key: listed.key, versionID: listed.versionID, size: size, etag: etagOf(header)}, header: storedHeaders(header), warnings: losses(header)}
	o.modified, _ = http.ParseTime(header.Get("Last-Modified")) // Without one, it is never the newer.
	o.version = o.etag + " " + header.Get("Last-Modified")
	if !b.At.IsZero() && header.Get(metaPrefix+remote.GoneNote) != "" {
		return nil, nil, errGone
	}
	o.header.Del(metaPrefix + remote.GoneNote)
	b.addFile(o)
	return o, header, b.addTags(ctx, o)
}

func (b *bucketSource) head(ctx context.Context, e entry, query url.Values) (header http.Header, size int64, err error) {
	header, err = b.Conn.Call(ctx, remote.Request{
		Method: http.MethodHead, Bucket: b.bucket, Key: b.folder + e.key, Query: e.query(query), Header: http.Header{"X-Amz-Checksum-Mode": {"ENABLED"}},
	}, nil)
	if err != nil {
		return nil, 0, fromSource(err)
	}
	if size, err = strconv.ParseInt(header.Get("Content-Length"), 10, 64); err != nil || size < 0 || size > remote.MaxParts*remote.MaxPartSize {
		return nil, 0, errors.New("the source gives no size for it that S3 allows: see that no proxy compresses its replies")
	}
	return header, size, nil
}

func storedHeaders(from http.Header) http.Header {
	standard := []string{"Content-Type", "Content-Encoding", "Content-Disposition", "Content-Language", "Cache-Control", "Expires"}
	header := http.Header{}
	for name, values := range from {
		if strings.HasPrefix(name, metaPrefix) || slices.Contains(standard, name) {
			header.Set(name, strings.Join(values, ","))
		}
	}
	return header
}

func losses(header http.Header) (warnings []string) {
	for _, loss := range []struct{ header, warning string }{
		{"X-Amz-Server-Side-Encryption", "Some objects are encrypted at the source. Torpor encrypts them only if their bucket does so by default."},
		{"X-Amz-Object-Lock-Mode", "Some objects have a retention, which is not copied."},
		{"X-Amz-Object-Lock-Legal-Hold", "Some objects have a legal hold, which is not copied."},
		{"X-Amz-Website-Redirect-Location", "Some objects have a website redirect, which is not copied."},
		{"X-Amz-Missing-Meta", "Some objects have metadata that the source can't send, and that is not copied."},
	} {
		if value := header.Get(loss.header); value != "" && value != "OFF" {
			warnings = append(warnings, loss.warning)
		}
	}
	return warnings
}

func (b *bucketSource) addTags(ctx context.Context, o *object) error {
	if b.NoTags {
		return nil
	}
	tags, err := b.tags(ctx, b.folder+o.key, o.query(url.Values{"tagging": {""}}))
	switch {
	case isUnsupported(err):
		o.warnings = append(o.warnings, "The source does not support tags.")
	case status(err) == http.StatusNotFound: // Some stores say so of an object that has none.
	case err != nil:
		return fmt.Errorf("can't read its tags (%w): allow that, or use --no-tags", err)
	}
	o.tagsKnown = !isUnsupported(err)
	if tags, err = b.withoutGoneTag(o, tags); len(tags) > 0 {
		o.header.Set(tagsHeader, encodeTags(tags))
	}
	return err
}

// addSums finds what the bytes can be checked against.
func (b *bucketSource) addSums(ctx context.Context, o *object, header http.Header) (err error) {
	var composite bool
	o.sums, composite = headerSums(header)
	digest, suffix, multipart := strings.Cut(o.etag, "-")
	if composite = composite || multipart && header.Get("X-Amz-Checksum-Type") != "FULL_OBJECT" && o.sums != nil; composite {
		o.sums = nil
	}
	md5, isMD5 := etagSum(digest)
	var why string
	switch {
	case b.IgnoreETags:
		why = "ETags are ignored"
	case strings.HasPrefix(header.Get("X-Amz-Server-Side-Encryption"), "aws:kms"):
		why = "the ETag of an object under a KMS key is no MD5"
	case !isMD5:
		why = "its ETag is no MD5"
	}
	if multipart && (why == "" || composite) {
		count, _ := strconv.Atoi(suffix)
		if o.parts, err = b.findParts(ctx, o, count, composite); err != nil {
			return err
		}
		if o.parts == nil && why == "" {
			why = "the source does not tell the sizes of its parts, or they are not such as S3 allows"
		}
	}
	if o.keepsETag = why == ""; o.keepsETag && !multipart {
		o.sums = append(o.sums, md5)
	}
	if !o.keepsETag && !o.hasChecksum() && o.size > 0 {
		o.unchecked = "it has no checksum, and " + why
	}
	return nil
}

func (b *bucketSource) open(ctx context.Context, o *object, etag string, p part) (io.ReadCloser, error) {
	if p.size == 0 {
		return http.NoBody, nil
	}
	get := remote.Request{Method: http.MethodGet, Bucket: b.bucket, Key: b.folder + o.key, Query: o.query(nil), Header: http.Header{}}
	var span string
	if p.size < o.size {
		span = fmt.Sprintf("%d-%d", p.offset, p.offset+p.size-1)
		get.Header.Set("Range", "bytes="+span)
	}
	if etag != "" {
		get.Header.Set("If-Match", etag)
	}
	resp, err := b.Conn.Do(ctx, get)
	switch {
	case status(err) == http.StatusPreconditionFailed, status(err) == http.StatusNotFound:
		return nil, errChanged
	case err != nil:
		return nil, fromSource(err)
	case etagOf(resp.Header) != o.etag:
		err = errChanged
	case span != "" && !strings.HasPrefix(resp.Header.Get("Content-Range"), "bytes "+span+"/"):
		err = fmt.Errorf("%w the range that was asked for: see that no proxy is in the way", errMismatch)
	case resp.ContentLength >= 0 && resp.ContentLength != p.size:
		err = fmt.Errorf("%w its size: check the object there", errMismatch)
	default:
		return sourceBody{resp.Body}, nil
	}
	resp.Body.Close()
	return nil, err
}

// A sourceBody says whose connection broke.
type sourceBody struct{ io.ReadCloser }

func (b sourceBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // Only the bare value is the body's end.
		err = fromSource(err)
	}
	return n, err
}
