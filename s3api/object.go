package s3api

import (
	"fmt"
	"net/http"
	"net/url"

	"torpor/internal/store"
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
	object, err := s.store.PutObject(r.context(), r.bucket, r.key, options, s.authoriseAtEnd(r, body))
	if err != nil {
		return err
	}
	r.announce(&object)
	r.reply.setETag(object.ETag)
	r.reply.setObjectChecksum(&object)
	return r.reply.empty(http.StatusOK)
}

// defaultChecksum is for an object that comes without one. Checksums are stored
// in the clear, where they would confirm a guess at what a customer's key hides.
func defaultChecksum(o *store.WriteOptions) store.Algorithm {
	if o.CustomerKey != nil {
		return 0
	}
	return store.CRC64NVME
}

// objectOptions reads all that the headers say about a new object.
func (r *request) objectOptions() (o store.WriteOptions, err error) {
	o.Metadata, o.Guard = parseMetadata(r.header), r.writeGuard()
	o.Owner, o.ACL = r.newOwner, r.newACL
	if o.Tags, err = parseTagsHeader(r.header); err != nil {
		return o, err
	}
	if o.Retention, o.LegalHold, err = parseLockHeaders(r.header); err != nil {
		return o, err
	}
	o.Encryption, o.CustomerKey, err = r.requestedEncryption()
	return o, err
}

// objectRef names the version that r is about, and has it authorised at the moment of its use.
func (r *request) objectRef() store.ObjectRef {
	return store.ObjectRef{
		Bucket: r.bucket, BucketID: r.target.ID, Key: r.key, VersionID: r.query.Get(versionParameter), Check: r.checkObject,
	}
}

// announce sets the headers that every way of making an object answers with.
func (r *request) announce(o *store.Object) {
	if o.VersionID != store.NullVersion {
		r.reply.header.Set(versionHeader, o.VersionID)
	}
	r.setEncryption(o.Encryption)
	r.setExpiration(o)
}

func (r *request) setExpiration(o *store.Object) {
	if at, rule, ok := r.target.Expiration(*o); ok {
		r.reply.header.Set("X-Amz-Expiration", fmt.Sprintf("expiry-date=%q, rule-id=%q", at.UTC().Format(http.TimeFormat), url.PathEscape(rule)))
	}
}
