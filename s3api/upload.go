package s3api

import (
	"math"
	"net/http"
	"net/url"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// upload names the upload that r is about. A request may repeat how that is encrypted, but not change it.
func (r *request) upload() (objects.UploadRef, error) {
	encryption, key, err := r.requestedEncryption()
	ref := objects.UploadRef{Bucket: r.bucket, Key: r.key, ID: r.query.Get("uploadId"), CustomerKey: key}
	ref.Check = func(u objects.Upload) error {
		if encryption == objects.SSES3 && u.Encryption != objects.SSES3 {
			return s3err.InvalidArgument.With("The upload was created without x-amz-server-side-encryption, and cannot take it now.")
		}
		return nil
	}
	return ref, err
}

func (r *request) setAbortDate(u *objects.Upload) {
	if at, rule, ok := r.target.AbortDate(*u); ok {
		r.reply.header.Set("X-Amz-Abort-Date", at.UTC().Format(http.TimeFormat))
		r.reply.header.Set("X-Amz-Abort-Rule-Id", url.PathEscape(rule))
	}
}

func (s *server) createUpload(r *request) error {
	object, err := r.objectOptions()
	if err != nil {
		return err
	}
	options := objects.UploadOptions{
		Metadata: object.Metadata, Attributes: object.Attributes, Encryption: object.Encryption, CustomerKey: object.CustomerKey, File: object.File,
	}
	if options.Algorithm, err = parseAlgorithm(r.header.Get(algorithmHeader)); err != nil {
		return err
	}
	if options.Algorithm == 0 && r.header.Get(typeHeader) != "" {
		return s3err.InvalidRequest.With("x-amz-checksum-type needs x-amz-checksum-algorithm.")
	}
	if options.Composite, err = isComposite(r.header, options.Algorithm); err != nil {
		return err
	}
	upload, err := r.session.CreateUpload(r.bucket, r.key, options, r.acl)
	if err != nil {
		return err
	}
	if upload.Algorithm != 0 {
		r.reply.header.Set(algorithmHeader, upload.Algorithm.String())
		r.reply.header.Set(typeHeader, checksumType(upload.Composite))
	}
	r.setEncryption(upload.Encryption)
	r.setAbortDate(&upload)
	x := newXML("InitiateMultipartUploadResult")
	x.text("Bucket", r.bucket)
	x.echoKey(r.key)
	x.text("UploadId", upload.ID)
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) uploadPart(r *request) error {
	number, err := r.number("partNumber", 1, objects.MaxParts, 0)
	if err != nil {
		return err
	}
	upload, err := r.upload()
	if err != nil {
		return err
	}
	body, err := r.content(0)
	if err != nil {
		return err
	}
	part, err := r.session.PutPart(r.context(), upload, number, body)
	if err != nil {
		return err
	}
	r.setEncryption(part.Encryption)
	r.reply.setETag(part.ETag)
	r.reply.setPartChecksum(part.Checksum)
	return r.reply.empty(http.StatusOK)
}

func (s *server) abortUpload(r *request) error {
	upload, err := r.upload()
	if err != nil {
		return err
	}
	return r.reply.emptyUnless(http.StatusNoContent, r.session.Abort(upload))
}

func (s *server) listParts(r *request) error {
	limit, err := r.number("max-parts", 0, math.MaxInt32, objects.MaxPage)
	if err != nil {
		return err
	}
	after, err := r.number("part-number-marker", 0, math.MaxInt32, 0)
	if err != nil {
		return err
	}
	upload, err := r.upload()
	if err != nil {
		return err
	}
	page, err := r.session.ListParts(upload, after, limit)
	if err != nil {
		return err
	}
	r.setAbortDate(&page.Upload)
	x := newXML("ListPartsResult")
	x.text("Bucket", r.bucket)
	x.echoKey(r.key)
	x.upload(&page.Upload, r.target.Rules.OwnerOf(page.Upload.Owner))
	x.number("PartNumberMarker", int64(after))
	if n := len(page.Parts); n > 0 {
		x.number("NextPartNumberMarker", int64(page.Parts[n-1].Number))
	}
	x.number("MaxParts", int64(limit))
	x.bool("IsTruncated", page.Truncated)
	for _, part := range page.Parts {
		x.open("Part")
		x.number("PartNumber", int64(part.Number))
		x.time("LastModified", part.Modified)
		x.etag(part.ETag)
		x.number("Size", part.Size)
		x.partChecksum(part.Checksum)
		x.close("Part")
	}
	return r.reply.xml(http.StatusOK, x)
}

// upload writes what ListParts and ListMultipartUploads both say of an upload.
func (x *xmlWriter) upload(u *objects.Upload, owner string) {
	x.text("UploadId", u.ID)
	x.user("Initiator", u.Initiator)
	x.user("Owner", owner)
	x.text("StorageClass", storageClass)
	x.checksumKind(u.Algorithm, u.Composite)
}
