package s3api

import (
	"net/http"
	"strconv"
	"strings"

	"torpor/internal/access"
	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

// download is the answer to a GET or a HEAD, decided from the object's record alone.
type download struct {
	object *objects.Object
	status int
	span   span
	part   *objects.ObjectPart // if partNumber chose one of a multipart object
}

func (s *server) headObject(r *request) error {
	if r.header.Get(md5Header) != "" {
		return s.headWithMD5(r)
	}
	ref, err := r.readRef()
	if err != nil {
		return err
	}
	object, err := r.session.Head(access.GetObject, ref)
	if err != nil {
		return err
	}
	d, err := planDownload(r, &object)
	if err != nil {
		return err
	}
	d.begin(r)
	return nil
}

func (s *server) getObject(r *request) error {
	ref, err := r.readRef()
	if err != nil {
		return err
	}
	reader, err := r.session.Open(ref)
	if err != nil {
		return err
	}
	defer reader.Close()
	d, err := planDownload(r, &reader.Object)
	if err != nil {
		return err
	}
	if d.status == http.StatusNotModified {
		d.begin(r)
		return nil
	}
	// The first bytes are read before the status is sent, while a failure can still be an S3 error.
	if err := reader.Start(r.context(), d.span.offset, d.span.length); err != nil {
		return err
	}
	d.begin(r)
	_, err = reader.WriteTo(&r.reply)
	return err
}

func planDownload(r *request, o *objects.Object) (*download, error) {
	if err := r.overrideMetadata(&o.Metadata); err != nil {
		return nil, err
	}
	d := &download{object: o, status: http.StatusOK, span: span{0, o.Size}}
	switch judge(r.header, "", o.ETag, o.Modified) {
	case failed:
		return nil, s3err.PreconditionFailed
	case notModified:
		d.status = http.StatusNotModified
		return d, nil
	}
	ranges := r.header.Get("Range")
	switch hasPart := r.query.Has("partNumber"); {
	case hasPart && ranges != "":
		return nil, s3err.InvalidRequest.With("Send a Range header or a partNumber, not both.")
	case hasPart:
		return d, d.choosePart(r)
	case ranges != "" && rangeApplies(r.header, o.ETag, o.Modified):
		return d, d.chooseRange(r, ranges)
	}
	return d, nil
}

func (d *download) chooseRange(r *request, ranges string) error {
	chosen, partial, err := parseRange(ranges, d.object.Size)
	if err != nil {
		r.reply.header.Set("Content-Range", "bytes */"+strconv.FormatInt(d.object.Size, 10))
		return err
	}
	if partial {
		d.status, d.span = http.StatusPartialContent, chosen
	}
	return nil
}

// choosePart counts parts from 1, whatever numbers they were uploaded with, since clients ask for 1 to x-amz-mp-parts-count.
func (d *download) choosePart(r *request) error {
	number, err := r.number("partNumber", 1, objects.MaxParts, 0)
	if err != nil {
		return err
	}
	parts := d.object.Parts
	if number > max(len(parts), 1) {
		return s3err.InvalidPartNumber
	}
	if len(parts) > 0 {
		d.part = &parts[number-1]
		d.span.length = d.part.Size
		for _, before := range parts[:number-1] {
			d.span.offset += before.Size
		}
	}
	// Content-Range cannot express an empty run.
	if d.span.length > 0 {
		d.status = http.StatusPartialContent
	}
	return nil
}

func (d *download) begin(r *request) {
	r.reply.setValidators(d.object)
	r.setVersion(d.object.VersionID)
	if d.status != http.StatusNotModified {
		d.describe(&r.reply)
		r.setAttributes(d.object)
		if strings.EqualFold(r.header.Get("X-Amz-Checksum-Mode"), "ENABLED") {
			d.setChecksum(&r.reply)
		}
	}
	r.reply.begin(d.status)
}

func (d *download) describe(r *reply) {
	r.setMetadata(&d.object.Metadata)
	r.header.Set("Accept-Ranges", "bytes")
	r.header.Set("Content-Length", strconv.FormatInt(d.span.length, 10))
	if d.status == http.StatusPartialContent {
		r.header.Set("Content-Range", d.span.contentRange(d.object.Size))
	}
	if d.part != nil {
		r.header.Set("X-Amz-Mp-Parts-Count", strconv.Itoa(len(d.object.Parts)))
	}
}

// setAttributes leaves out what takes a permission that the caller lacks.
func (r *request) setAttributes(o *objects.Object) {
	r.setEncryption(o.Encryption)
	r.setExpiration(o)
	allows := func(action access.Action) bool { return r.session.Allows(action, r.objectRef(), *o) }
	if len(o.Tags) > 0 && allows(access.GetObjectTagging) {
		r.reply.header.Set("X-Amz-Tagging-Count", strconv.Itoa(len(o.Tags)))
	}
	if o.Retention.Mode != 0 && allows(access.GetObjectRetention) {
		r.reply.header.Set(lockModeHeader, o.Retention.Mode.String())
		r.reply.header.Set(retainUntilHeader, formatRetainUntil(o.Retention.Until))
	}
	if o.LegalHold != 0 && allows(access.GetObjectLegalHold) {
		r.reply.header.Set(legalHoldHeader, o.LegalHold.String())
	}
}

// setChecksum sends none with a mere range, since clients compare it with the bytes that they get.
func (d *download) setChecksum(r *reply) {
	switch {
	case d.part != nil && len(d.part.Checksum.Value) > 0:
		r.setPartChecksum(d.part.Checksum)
		r.header.Set(typeHeader, checksumType(d.object.Checksum.Composite))
	case d.span.length == d.object.Size:
		r.setObjectChecksum(d.object)
	}
}
