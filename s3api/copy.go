package s3api

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

const copyRangeHeader = "X-Amz-Copy-Source-Range"

type copySource struct{ bucket, key, versionID string }

func parseCopySource(text string) (copySource, error) {
	escaped, query, _ := strings.Cut(text, "?")
	path, pathErr := url.PathUnescape(escaped)
	bucket, key := splitPath(path)
	escaped, named := strings.CutPrefix(query, versionParameter+"=")
	versionID, versionErr := url.QueryUnescape(escaped)
	switch {
	case pathErr != nil || versionErr != nil || bucket == "" || key == "" || query != "" && !named:
		return copySource{}, s3err.InvalidArgument.With("x-amz-copy-source must be BUCKET/KEY or BUCKET/KEY?versionId=ID, percent-encoded.")
	case named && versionID == "":
		return copySource{}, errEmptyVersion
	case strings.HasPrefix(bucket, "arn:"):
		return copySource{}, lacks("access points")
	}
	return copySource{bucket, key, versionID}, nil
}

// copying is the source's side of a copy.
type copying struct {
	ref objects.ObjectRef
	forecast
}

// beginCopy has the source checked in the copy's transaction, so that
// the conditions hold for the very version that is copied.
func (r *request) beginCopy() (_ *copying, err error) {
	c := &copying{ref: objects.ObjectRef{Bucket: r.source.bucket, Key: r.source.key, VersionID: r.source.versionID}}
	c.ref.Check = func(o objects.Object) error {
		if judge(r.header, "X-Amz-Copy-Source-", o.ETag, o.Modified) != proceed {
			return s3err.PreconditionFailed
		}
		c.source.Store(&o)
		return nil
	}
	c.ref.CustomerKey, err = r.customerKey(sourceCustomerPrefix)
	return c, err
}

// end turns the store's outcome into the client's. A delete marker of the
// source goes undescribed, since the headers would seem to be about the target.
func (c *copying) end(r *reply, err error) error {
	if marker, ok := errors.AsType[*objects.MarkerError](err); ok {
		if marker.Named {
			return errors.Join(s3err.InvalidRequest.With("The source's version is a delete marker, which cannot be copied."), objects.ErrDeleteMarker)
		}
		return objects.ErrNoSuchKey
	}
	if err == nil {
		c.setVersion(r)
	}
	return err
}

// setVersion names the version that is copied, if the store has found it.
func (c *copying) setVersion(r *reply) {
	id := c.ref.VersionID
	if source := c.source.Load(); source != nil && source.VersionID != objects.NullVersion {
		id = source.VersionID
	}
	r.setOptional("X-Amz-Copy-Source-Version-Id", id)
}

// keeps reads a directive, which says whether a copy keeps something of its source's.
func keeps(header http.Header, directive string) (bool, error) {
	switch header.Get(directive) {
	case "", "COPY":
		return true, nil
	case "REPLACE":
		return false, nil
	}
	return false, s3err.InvalidArgument.With("%s must be COPY or REPLACE.", strings.ToLower(directive))
}

func (r *request) copyOptions() (o objects.CopyOptions, err error) {
	if r.header[copyRangeHeader] != nil {
		return o, s3err.InvalidArgument.With("Only UploadPartCopy takes x-amz-copy-source-range.")
	}
	if o.WriteOptions, err = r.objectOptions(); err != nil {
		return o, err
	}
	if o.KeepMetadata, err = keeps(r.header, "X-Amz-Metadata-Directive"); err != nil {
		return o, err
	}
	if o.KeepTags, err = keeps(r.header, tagsDirectiveHeader); err != nil {
		return o, err
	}
	if o.Algorithm, err = parseAlgorithm(r.header.Get(algorithmHeader)); err != nil {
		return o, err
	}
	changes := !o.KeepMetadata || !o.KeepTags || r.header["X-Amz-Storage-Class"] != nil || r.mayRewrite(&o)
	if !changes && r.source == (copySource{bucket: r.bucket, key: r.key}) {
		return o, s3err.InvalidRequest.With("Copying an object onto itself needs a change, such as x-amz-metadata-directive: REPLACE.")
	}
	return o, nil
}

// mayRewrite reports whether a copy may differ from its source in its checksum or its encryption.
func (r *request) mayRewrite(o *objects.CopyOptions) bool {
	return o.Algorithm != 0 || o.Encryption != objects.Unencrypted || r.target.Encrypt || r.header[sourceCustomerPrefix+"Key"] != nil
}

func (s *server) copyObject(r *request) error {
	options, err := r.copyOptions()
	if err != nil {
		return err
	}
	source, err := r.beginCopy()
	if err != nil {
		return err
	}
	options.Promise = &source.version
	foretell := func() {
		source.setVersion(&r.reply)
		s.foretellVersion(r, &source.forecast)
		r.foretellCopy(&source.forecast, &options)
	}
	var object objects.Object
	r.reply.keepAlive(foretell, func() { object, err = r.session.Copy(r.context(), r.bucket, r.key, source.ref, options, r.acl) })
	if err := source.end(&r.reply, err); err != nil {
		return err
	}
	r.announce(&object)
	x := newXML("CopyObjectResult")
	x.time("LastModified", object.Modified)
	x.etag(object.ETag)
	x.objectChecksum(&object)
	return r.reply.xml(http.StatusOK, x)
}

// copyRange returns nil for the whole source.
func copyRange(header http.Header) (*objects.Range, error) {
	if header[copyRangeHeader] == nil {
		return nil, nil
	}
	first, last, ok := parseBounds(header.Get(copyRangeHeader))
	if !ok || first < 0 || last < 0 {
		return nil, s3err.InvalidArgument.With("x-amz-copy-source-range must be bytes=FIRST-LAST.")
	}
	return &objects.Range{Offset: first, Length: last - first + 1}, nil
}

func (s *server) uploadPartCopy(r *request) error {
	number, numberErr := r.number("partNumber", 1, objects.MaxParts, 0)
	chosen, rangeErr := copyRange(r.header)
	upload, err := r.upload()
	if err := cmp.Or(numberErr, rangeErr, err); err != nil {
		return err
	}
	source, err := r.beginCopy()
	if err != nil {
		return err
	}
	source.watch(&upload)
	foretell := func() {
		source.setVersion(&r.reply)
		r.foretellUpload(&source.forecast)
	}
	var part objects.Part
	r.reply.keepAlive(foretell, func() { part, err = r.session.CopyPart(r.context(), upload, number, source.ref, chosen) })
	if err := source.end(&r.reply, err); err != nil {
		return err
	}
	r.setEncryption(part.Encryption)
	x := newXML("CopyPartResult")
	x.time("LastModified", part.Modified)
	x.etag(part.ETag)
	x.partChecksum(part.Checksum)
	return r.reply.xml(http.StatusOK, x)
}
