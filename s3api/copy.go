package s3api

import (
	"net/http"
	"net/url"
	"strings"

	"torpor/internal/s3err"
	"torpor/internal/store"
)

const copyRangeHeader = "X-Amz-Copy-Source-Range"

type copySource struct{ bucket, key string }

func parseCopySource(text string) (copySource, error) {
	escaped, query, _ := strings.Cut(text, "?")
	path, err := url.PathUnescape(escaped)
	bucket, key := splitPath(path)
	switch {
	case err != nil || bucket == "" || key == "" || query != "" && !strings.HasPrefix(query, "versionId="):
		return copySource{}, s3err.InvalidArgument.With("x-amz-copy-source must be BUCKET/KEY, percent-encoded.")
	case query != "" && query != "versionId="+nullVersion:
		return copySource{}, lacks("versions")
	case strings.HasPrefix(bucket, "arn:"):
		return copySource{}, lacks("access points")
	}
	return copySource{bucket, key}, nil
}

// checkSource runs in the copy's transaction, so the conditions hold for the very object that is copied.
func (r *request) checkSource(o store.Object) error {
	if judge(r.header, "X-Amz-Copy-Source-", o.ETag, o.Modified) != proceed {
		return s3err.PreconditionFailed
	}
	return nil
}

// replacedMetadata returns nil if the copy keeps its source's.
func (r *request) replacedMetadata() (*store.Metadata, error) {
	switch r.header.Get("X-Amz-Metadata-Directive") {
	case "", "COPY":
		return nil, nil
	case "REPLACE":
		return new(parseMetadata(r.header)), nil
	}
	return nil, s3err.InvalidArgument.With("x-amz-metadata-directive must be COPY or REPLACE.")
}

func (s *server) copyObject(r *request) error {
	if r.header[copyRangeHeader] != nil {
		return s3err.InvalidArgument.With("Only UploadPartCopy takes x-amz-copy-source-range.")
	}
	metadata, err := r.replacedMetadata()
	if err != nil {
		return err
	}
	algorithm, err := parseAlgorithm(r.header.Get(algorithmHeader))
	if err != nil {
		return err
	}
	check := func(o store.Object) error {
		switch {
		case r.source == copySource{r.bucket, r.key} && metadata == nil && r.header["X-Amz-Storage-Class"] == nil:
			return s3err.InvalidRequest.With("Copying an object onto itself needs x-amz-metadata-directive: REPLACE.")
		case algorithm != 0 && algorithm != o.Checksum.Algorithm:
			return lacks("a new checksum algorithm for a copy, which reads no bytes")
		}
		return r.checkSource(o)
	}
	object, err := s.store.Copy(r.bucket, r.key, store.Source{Bucket: r.source.bucket, Key: r.source.key, Check: check}, metadata)
	if err != nil {
		return err
	}
	x := newXML("CopyObjectResult")
	x.time("LastModified", object.Modified)
	x.etag(object.ETag)
	x.objectChecksum(&object)
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) uploadPartCopy(r *request) error {
	number, err := r.number("partNumber", 1, store.MaxParts, 0)
	if err != nil {
		return err
	}
	var chosen *store.Range
	if r.header[copyRangeHeader] != nil {
		first, last, ok := parseBounds(r.header.Get(copyRangeHeader))
		if !ok || first < 0 || last < 0 {
			return s3err.InvalidArgument.With("x-amz-copy-source-range must be bytes=FIRST-LAST.")
		}
		chosen = &store.Range{Offset: first, Length: last - first + 1}
	}
	source := store.Source{Bucket: r.source.bucket, Key: r.source.key, Check: r.checkSource}
	part, err := s.store.CopyPart(r.upload(), number, source, chosen)
	if err != nil {
		return err
	}
	x := newXML("CopyPartResult")
	x.time("LastModified", part.Modified)
	x.etag(part.ETag)
	x.partChecksum(part.Checksum)
	return r.reply.xml(http.StatusOK, x)
}
