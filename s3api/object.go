package s3api

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
)

func (s *server) putObject(r *request) error {
	options, err := r.objectOptions()
	if err != nil {
		return err
	}
	body, err := r.content(defaultChecksum(&options))
	if err != nil {
		return err
	}
	_, err = r.put(options, body)
	return r.reply.emptyUnless(http.StatusOK, err)
}

// put stores the object of a PUT or of a form, and sets the headers that describe it.
func (r *request) put(options objects.WriteOptions, body objects.Body) (etag string, err error) {
	object, err := r.session.Put(r.context(), r.bucket, r.key, options, r.acl, body)
	if err == nil {
		r.announce(&object)
		r.reply.setETag(object.ETag)
		r.reply.setObjectChecksum(&object)
	}
	return object.ETag, err
}

// defaultChecksum is for an object that comes without one. Checksums are stored
// in the clear, where they would confirm a guess at what a customer's key hides.
func defaultChecksum(o *objects.WriteOptions) objects.Algorithm {
	if o.CustomerKey != nil {
		return 0
	}
	return objects.CRC64NVME
}

// objectOptions reads all that the headers say about a new object.
func (r *request) objectOptions() (o objects.WriteOptions, err error) {
	o.Metadata, o.Attributes, o.Guard = parseMetadata(r.header), r.attributes, r.writeGuard()
	o.Encryption, o.CustomerKey, err = r.requestedEncryption()
	if o.CustomerKey != nil && string(r.target.Documents[blockedDocument]) == customerBlocked {
		err = s3err.AccessDenied.With("This bucket blocks SSE-C. Send no customer key, or change its BlockedEncryptionTypes.")
	}
	if err == nil {
		o.File, err = r.fileAttributes()
	}
	return o, cmp.Or(r.attributesErr, err)
}

func parseAttributes(header http.Header) (a objects.Attributes, err error) {
	if a.Tags, err = parseTagsHeader(header); err == nil {
		a.Retention, a.LegalHold, err = parseLockHeaders(header)
	}
	return a, err
}

// objectRef names the version that r is about.
func (r *request) objectRef() objects.ObjectRef {
	return objects.ObjectRef{Bucket: r.bucket, Key: r.key, VersionID: r.query.Get(versionParameter)}
}

// announce sets the headers that every way of making an object answers with.
func (r *request) announce(o *objects.Object) {
	if o.VersionID != objects.NullVersion {
		r.reply.header.Set(versionHeader, o.VersionID)
	}
	r.size = o.Size
	r.setEncryption(o.Encryption)
	r.setExpiration(o)
}

func (r *request) setExpiration(o *objects.Object) {
	if at, rule, ok := r.target.Expiration(*o); ok {
		r.reply.header.Set("X-Amz-Expiration", fmt.Sprintf("expiry-date=%q, rule-id=%q", at.UTC().Format(http.TimeFormat), url.PathEscape(rule)))
	}
}
